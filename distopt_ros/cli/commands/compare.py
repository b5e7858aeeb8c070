"""`distopt compare`: algorithms side by side on one dispatch."""

import argparse
import json
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distopt_ros.cli.options import add_folder_options, add_keys, require_free_folder
from distopt_ros.cli.problem import (
    Problem,
    add_problem_options,
    check_graph_flags,
    chosen_conditions,
    read_problem,
    required_demand,
)
from distopt_ros.cli.progress import Progress
from distopt_ros.core import Fleet, Graph, InputError
from distopt_ros.core.algorithms.registry import built_in_for, find_algorithm
from distopt_ros.core.conditions import IMPAIRMENTS, Conditions
from distopt_ros.files.documents import parse_scalar
from distopt_ros.files.tables.graphs import load_graph
from distopt_ros.scenario.reader import load_scenario
from distopt_ros.solving.kinds import CONVEX
from distopt_ros.studies.comparison import tables
from distopt_ros.studies.comparison.model import INTERRUPTED
from distopt_ros.studies.comparison.output import write_comparison
from distopt_ros.studies.comparison.run import USUAL_ROUNDS, compare


def configure(parser: argparse.ArgumentParser) -> None:
    add_problem_options(parser, "a fleet table, a MATPOWER case (.m), or a scenario for its fleet")
    parser.set_defaults(max_rounds=USUAL_ROUNDS)
    for flag, kind, metavar, meaning in (
        ("algorithms", str, "A,B", "names or module:Class; by default the built-ins that suit"),
        ("graph", str, "G,H", "families or files; by default the scenario's, or a ring"),
        ("seeds", int, "N", "how many seeds; 1 by default"),
        ("seed", int, "N", "the first of them; 0 by default"),
        ("jobs", int, "N", "how many processes; by default one a core"),
    ):
        parser.add_argument(f"--{flag}", type=kind, metavar=metavar, help=meaning)
    add_keys(parser, "edges")
    option = "for each algorithm that has it, or as ALGORITHM.KEY for one; may be repeated"
    parser.add_argument("--option", action="append", default=[], metavar="KEY=V,W", help=option)
    add_folder_options(parser)


def execute(args: argparse.Namespace) -> int:
    specs = _listed(args.graph or "")
    check_graph_flags(args, specs)
    problem, graphs = _problem(args)
    if specs or not graphs:
        graphs = {spec: _graph(spec, problem.names, args) for spec in specs or ["ring"]}
    elif args.directed:
        raise InputError("a scenario's graph is undirected; --directed needs --graph")
    require_free_folder(args)
    first, conditions = args.seed or 0, chosen_conditions(args)
    comparison = compare(
        problem.fleet,
        required_demand(args, problem),
        _suitable(problem.fleet, conditions)
        if args.algorithms is None
        else _listed(args.algorithms),
        seeds=range(first, first + (1 if args.seeds is None else args.seeds)),
        graphs=graphs,
        options=_swept(args.option),
        conditions=conditions,
        max_rounds=args.max_rounds,
        separate=args.separate,
        jobs=args.jobs,
        progress=Progress("comparing"),
    )
    out = write_comparison(comparison, args.out, args.overwrite)
    text = f"{tables.as_text(comparison)}\nResults are in {out}"
    print(json.dumps(comparison.summary) if args.json else text)
    for failure in (failures := list(tables.failures(comparison))):
        print(f"distopt: {failure}", file=sys.stderr)
    if any(trace.status == INTERRUPTED for trace in comparison.traces):
        raise KeyboardInterrupt
    return int(bool(failures))


def _suitable(fleet: Fleet, conditions: Conditions) -> list[str]:
    """If none is, the default stays, so that its refusal says why."""
    faults = {name for name in IMPAIRMENTS if getattr(conditions, name) and not conditions.insist}
    found = []
    for name in built_in_for(CONVEX.name) if fleet.rows is None else ():
        with suppress(InputError):
            (form := find_algorithm(name)).check_fleet(fleet)
            found += [name] * faults.issubset(form.tolerates)
    return found or [CONVEX.default_algorithm]


def _listed(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _swept(pairs: list[str]) -> dict[str, Any]:
    options: dict[str, list[Any]] = {}
    for key, _, text in (pair.partition("=") for pair in pairs):
        options.setdefault(key.strip(), []).extend(map(parse_scalar, _listed(text)))
    return {key: values[0] if len(values) == 1 else values for key, values in options.items()}


def _problem(args: argparse.Namespace) -> tuple[Problem, dict[str, Any]]:
    """With the graph that comes with it, if any."""
    suffix = args.fleet.suffix.lower()
    if suffix not in (".yaml", ".yml") and (suffix or args.fleet.is_file()):
        return read_problem(args), {}
    scenario = load_scenario(str(args.fleet))
    if scenario.wiring.names or args.circuits or args.lines:
        raise InputError(f"{args.fleet}: to compare within circuits, give a table and --circuits")
    problem = Problem(scenario.roster.names, scenario.roster.fleet, args.demand)
    return problem, {"the scenario's": scenario.graph}


def _graph(spec: str, names: list[str], args: argparse.Namespace) -> Graph | Callable[[int], Graph]:
    def drawn(seed: int) -> Graph:
        return load_graph(spec, names, edges=args.edges, seed=seed, directed=args.directed)

    return drawn if spec == "random" else drawn(0)
