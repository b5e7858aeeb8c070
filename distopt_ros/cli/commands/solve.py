"""`distopt solve`: one dispatch of a fleet file or a MATPOWER case."""

import argparse
import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distopt_ros.cli.options import add_algorithm_options, add_keys, algorithm_options
from distopt_ros.cli.problem import (
    add_problem_options,
    check_graph_flags,
    chosen_conditions,
    read_problem,
    required_demand,
)
from distopt_ros.core import InputError
from distopt_ros.core.costs.on_off import OnOff
from distopt_ros.core.rows import Rows
from distopt_ros.files.tables.graphs import load_graph
from distopt_ros.solving.kinds import kind_of
from distopt_ros.solving.on_off.solve import solve_on_off
from distopt_ros.solving.solve import Solution, require_feasible, solve

_LISTED = 40  # agents shown without --json


def configure(parser: argparse.ArgumentParser) -> None:
    add_problem_options(parser, "a fleet table, or a MATPOWER case (.m)")
    add_keys(parser, "algorithm", "graph", "edges", "seed")
    add_algorithm_options(parser)


def execute(args: argparse.Namespace) -> int:
    check_graph_flags(args, [args.graph])
    names, fleet, _ = problem = read_problem(args)
    demand, seed = required_demand(args, problem), args.seed or 0
    algorithm = args.algorithm or kind_of(fleet.cost.problem).default_algorithm
    if args.penalty is not None and not isinstance(fleet.cost, OnOff):
        raise InputError(f"{args.fleet}: --penalty is for on/off fleets, of name, power and cost")
    graph = load_graph(
        args.graph or "ring", names, edges=args.edges, seed=seed, directed=args.directed
    )
    how: dict[str, Any] = {"graph": graph, "algorithm": algorithm, "seed": seed}
    how |= {"conditions": chosen_conditions(args), "separate": args.separate}
    how |= {"options": algorithm_options(args), "max_rounds": args.max_rounds}
    try:
        if isinstance(fleet.cost, OnOff):
            return _switch(args, names, fleet.cost, how)
        require_feasible(fleet, demand)
        solution = solve(fleet.cost, fleet.p_min, fleet.p_max, demand, rows=fleet.rows, **how)
    except InputError as error:
        raise InputError(f"{args.fleet}: {error}") from error
    figures = {"cost": solution.cost, "price": solution.price, "rounds": solution.rounds}
    cells = [f"{power:.9g}" for power in solution.setpoints[:_LISTED]]
    if args.json:
        print(_as_json(solution, names, fleet.rows))
    elif fleet.rows is None or solution.prices is None:
        print(_as_text(names, cells, figures))
    else:
        width, priced = max(map(len, cells)), zip(cells, solution.prices, strict=False)
        print(_as_text(names, [f"{cell:{width}}  at {x:.9g}" for cell, x in priced], figures))
        for name, price in list(_binding(fleet.rows, solution).items())[:_LISTED]:
            print(f"{name} is full; a unit more of it would save {price:.9g}")
    if solution.converged and len(outside := solution.outside_limits):
        print(
            f"distopt: {algorithm} ignores limits, and its answer breaks those of "
            f"{len(outside)} of {len(names)} agents, first {names[outside[0]]!r}",
            file=sys.stderr,
        )
    return _status(algorithm, solution.converged, solution.rounds)


def _binding(rows: Rows, solution: Solution) -> dict[str, float]:
    """Those that have a price, by name."""
    priced = zip(rows.names, solution.row_prices.tolist(), strict=False)
    return {name: abs(price) for name, price in priced if price}


def _switch(args: argparse.Namespace, names: list[str], units: OnOff, how: dict[str, Any]) -> int:
    solution = solve_on_off(units.power, units.cost, args.demand, **how)
    keys = ("delivered", "cost", "lower_bound", "gap", "rounds")
    figures = {key: getattr(solution, key) for key in keys}
    if args.json:
        print(json.dumps({"on": solution.on.tolist(), **figures, "converged": solution.converged}))
    else:
        print(_as_text(names, ["on" if on else "off" for on in solution.on[:_LISTED]], figures))
    return _status(how["algorithm"], solution.converged, solution.rounds)


def _status(algorithm: str, converged: bool, rounds: int) -> int:
    if not converged:
        print(f"distopt: {algorithm} did not converge in {rounds} rounds", file=sys.stderr)
    return int(not converged)


def _as_json(solution: Solution, names: Sequence[str], rows: Rows | None) -> str:
    prices, setpoints = solution.prices, solution.setpoints.tolist()
    within_rows = rows and {
        "prices": None if prices is None else prices.tolist(),
        "binding": _binding(rows, solution),
    }
    return json.dumps(
        {
            "setpoints": setpoints
            if np.isfinite(solution.setpoints).all()
            else list(map(_finite, setpoints)),
            "cost": _finite(solution.cost),
            "rounds": solution.rounds,
            "converged": solution.converged,
            "price": solution.price,
            "outside_limits": [names[agent] for agent in solution.outside_limits],
        }
        | (within_rows or {})
    )


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _as_text(
    names: Sequence[str], cells: Sequence[str], figures: Mapping[str, float | None]
) -> str:
    shown = names[:_LISTED]
    width = max(map(len, [*shown, *figures]))
    lines = [f"{name:{width}}  {cell}" for name, cell in zip(shown, cells, strict=True)]
    if len(names) > _LISTED:
        lines.append(f"... and {len(names) - _LISTED:,} more; --json lists them all")
    lines += ["", *(f"{k:{width}}  {v:.12g}" for k, v in figures.items() if v is not None)]
    return "\n".join(lines)
