"""`distopt solve`: one dispatch of a fleet file or a MATPOWER case."""

import argparse
import json
import logging
import math
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from distopt_ros.cli.options import add_algorithm_options, add_keys, algorithm_options
from distopt_ros.core import Fleet, InputError
from distopt_ros.core.algorithms.registry import require_honours_rows
from distopt_ros.core.costs.on_off import OnOff
from distopt_ros.core.rows import Rows
from distopt_ros.files.matpower.case import Generators, fleet_from_generators, read_matpower
from distopt_ros.files.tables.circuits import read_circuits
from distopt_ros.files.tables.fleets import fleet_from_table, read_fleet_table
from distopt_ros.files.tables.graphs import load_graph
from distopt_ros.solving.kinds import kind_of
from distopt_ros.solving.on_off.solve import solve_on_off
from distopt_ros.solving.solve import Solution, require_feasible, solve

log = logging.getLogger(__name__)

_LISTED = 40  # agents shown without --json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fleet", type=Path, help="a fleet table, or a MATPOWER case (.m)")
    parser.add_argument("--demand", type=float, help="default for a MATPOWER case: its load")
    parser.add_argument("--circuits", type=Path, metavar="FILE", help="a table of circuits")
    parser.add_argument("--lines", action="store_true", help="keep a MATPOWER case's line limits")
    add_keys(parser, "algorithm", "graph", "edges", "seed")
    add_algorithm_options(parser)
    parser.add_argument("--max-rounds", type=int, metavar="N", help="give up after these")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    # Otherwise argparse may take a demand of -1e3 for a flag.
    vars(parser)["_negative_number_matcher"] = re.compile(r"-\.?\d")


class _Problem(NamedTuple):
    names: list[str]
    fleet: Fleet
    demand: float | None


def execute(args: argparse.Namespace) -> int:
    if args.seed is not None and args.seed < 0:
        raise InputError("--seed cannot be negative")
    if args.edges is not None and args.graph != "random":
        raise InputError("--edges is for --graph random")
    names, fleet, demand = (_read_case if args.fleet.suffix.lower() == ".m" else _read_table)(args)
    if demand is None:
        raise InputError(f"{args.fleet}: give the demand with --demand")
    algorithm = args.algorithm or kind_of(fleet.cost.problem).default_algorithm
    if args.penalty is not None and not isinstance(fleet.cost, OnOff):
        raise InputError(f"{args.fleet}: --penalty is for on/off fleets, of name, power and cost")
    graph = load_graph(args.graph or "ring", names, edges=args.edges, seed=args.seed or 0)
    how: dict[str, Any] = {"graph": graph, "algorithm": algorithm}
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


def _read_case(args: argparse.Namespace) -> _Problem:
    if args.circuits is not None:
        raise InputError(f"{args.fleet}: --circuits is for a fleet table; a case has --lines")
    generators, demand = read_matpower(args.fleet), args.demand
    fleet = fleet_from_generators(generators, args.fleet)
    if args.lines:
        from distopt_ros.files.matpower.lines import read_lines  # It loads a sparse solver.

        fleet = replace(fleet, rows=read_lines(args.fleet, generators))
    if demand is None and args.lines:
        demand = generators.demand + generators.shunts
    elif demand is None:
        demand = generators.demand
        _note_shunts(args.fleet, generators)
    if unused := ", ".join(f"mpc.{name}" for name in generators.unused):
        log.warning("%s: the dispatch leaves out %s", args.fleet, unused)
    return _Problem(generators.names, fleet, demand)


def _read_table(args: argparse.Namespace) -> _Problem:
    if args.lines:
        raise InputError(f"{args.fleet}: --lines is for a MATPOWER case; a table has --circuits")
    table = read_fleet_table(args.fleet)
    fleet = fleet_from_table(table)
    if table.unit.factor != 1:
        same = "%s: the demand, the answer and p in the costs are in %s, like its powers"
        log.warning(same, args.fleet, table.unit.name)
    if args.circuits is None:
        if any(table.texts.get("circuit", ())):
            raise InputError(
                f"{args.fleet}: the column 'circuit' would change the answer; give the circuits "
                "with --circuits, or delete it to go without"
            )
        return _Problem(table.names, fleet, args.demand)
    if table.on_off:
        require_honours_rows(args.algorithm or kind_of(fleet.cost.problem).default_algorithm)
    rows = read_circuits(args.circuits, table).rows()
    return _Problem(table.names, replace(fleet, rows=rows), args.demand)


def _binding(rows: Rows, solution: Solution) -> dict[str, float]:
    """Those that have a price, by name."""
    priced = zip(rows.names, solution.row_prices.tolist(), strict=False)
    return {name: abs(price) for name, price in priced if price}


def _note_shunts(path: Path, generators: Generators) -> None:
    if shunts := generators.shunts:
        log.warning(
            "%s: the demand of %g MW is Pd alone; the shunts' Gs draw %g MW more, "
            "which --demand %.12g includes",
            *(path, generators.demand, shunts, generators.demand + shunts),
        )


def _switch(args: argparse.Namespace, names: list[str], units: OnOff, how: dict[str, Any]) -> int:
    solution = solve_on_off(units.power, units.cost, args.demand, seed=args.seed or 0, **how)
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
    prices = solution.prices
    within_rows = rows and {
        "prices": None if prices is None else prices.tolist(),
        "binding": _binding(rows, solution),
    }
    return json.dumps(
        {
            "setpoints": [_finite(power) for power in solution.setpoints.tolist()],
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
