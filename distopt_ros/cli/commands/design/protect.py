"""The links to harden against failure or attack."""

import argparse
from pathlib import Path

import numpy as np

from distopt_ros.cli.commands.design import shared
from distopt_ros.core import Floats, Graph, InputError, Ints
from distopt_ros.design.links import design as edges
from distopt_ros.design.protection import design as protection
from distopt_ros.design.protection.attacks import Threat
from distopt_ros.design.protection.design import Protection
from distopt_ros.files.tables.graphs import write_graph
from distopt_ros.files.tables.links import link_positions, parse_link, read_link_table

_NOTHING = np.zeros(0, dtype=np.int64)


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_graph(parser)
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("--protect", type=shared.whole, metavar="K", help="choose this many links")
    against = "find the worst case for these protected links: FROM:TO or a file; repeatable"
    task.add_argument("--against", action="append", metavar="LINKS", help=against)
    parser.add_argument("--odds", metavar="P", help="known odds: a number, or a from,to,odds file")
    methods = f"{', '.join(protection.METHODS)}; with --odds: {', '.join(edges.METHODS)}"
    parser.add_argument("--method", default="auto", help=methods)
    parser.add_argument("--rounds", type=shared.whole, default=30, help="of a heuristic")
    threat = parser.add_argument_group("the adversary, when the odds are not known")
    threat.add_argument("--low", metavar="P", help="least odds (0), or a from,to,low file")
    threat.add_argument("--high", metavar="P", help="most odds (1), or a from,to,high file")
    threat.add_argument("--budget", type=float, help="most that all odds add up to (1)")


def execute(args: argparse.Namespace) -> None:
    graph, names = shared.graph_and_names(args, connected=True)
    result, bare = _design(args, graph, names)
    if args.out:
        write_graph(args.out, graph, names, result.protected)
    if args.picture:
        from distopt_ros.report.graph_picture import Panel, draw_before_and_after

        before = Panel(
            f"Unprotected; thin links fail: λ₂ = {bare.connectivity:.4g}",
            Graph(graph.n, graph.edges, 1 - bare.odds),
        )
        standing = 1 - result.odds
        standing[result.protected] = 1
        after = Panel(
            f"Protected links in orange: λ₂ = {result.connectivity:.4g}",
            Graph(graph.n, graph.edges, standing),
            result.protected,
        )
        draw_before_and_after(args.picture, names, before, after)

    links = [[names[i], names[j]] for i, j in graph.edges.tolist()]
    protected = [links[link] for link in result.protected]
    odds = [[*links[link], float(result.odds[link])] for link in np.flatnonzero(result.odds)]
    lines = [f"protect {start} -- {end}" for start, end in protected]
    if args.odds is None:
        lines += [f"worst odds {start} -- {end}  {value:.6g}" for start, end, value in odds]
    lines.append(f"connectivity: {bare.connectivity:.6g} -> {result.connectivity:.6g}")
    if not args.against:
        lines.append(f"upper bound: {result.upper_bound:.6g}")
    if not result.exact:
        lines.append("The attacks were searched locally: the true worst case may be lower.")
    summary = {
        "protected": protected,
        "odds": odds,
        "connectivity": result.connectivity,
        "connectivity_before": bare.connectivity,
        "upper_bound": result.upper_bound,
        "exact": result.exact,
        "method": result.method,
    }
    shared.show(args, summary, [*lines, f"method: {result.method}"])


def _design(
    args: argparse.Namespace, graph: Graph, names: list[str]
) -> tuple[Protection, Protection]:
    """The result asked for, and how the graph fares with no protection."""

    def odds(option: str, default: float) -> Floats:
        return _odds(getattr(args, option), option, default, graph, names)

    if args.odds is not None:
        if any(given is not None for given in (args.against, args.low, args.high, args.budget)):
            raise InputError("--odds leaves no adversary: drop --against, --low, --high, --budget")
        known = odds("odds", 0.0)
        return (
            protection.best_protection(graph, args.protect, known, args.method, args.seed),
            protection.best_protection(graph, 0, known),
        )
    threat = Threat(odds("low", 0.0), odds("high", 1.0), 1 if args.budget is None else args.budget)
    if args.against:
        if args.method != "auto":
            raise InputError("--method chooses a protection, and --against gives one")
        given = np.concatenate([_protected(text, graph, names) for text in args.against])
        result = protection.worst_case(graph, given, threat)
    else:
        result = protection.preventive_protection(
            graph, args.protect, threat, args.method, args.rounds, args.seed
        )
    return result, protection.worst_case(graph, _NOTHING, threat)


def _odds(text: str | None, option: str, default: float, graph: Graph, names: list[str]) -> Floats:
    """One number for all links, or a file's column; links that it leaves out get the default."""
    values = np.full(len(graph.edges), default)
    if text is None:
        return values
    try:
        value = float(text)
    except ValueError:
        table = read_link_table(Path(text), names, [option])
        values[table.positions(graph)] = table.numbers(option, most=1)
        return values
    if not 0 <= value <= 1:
        raise InputError(f"--{option} {text}: failure odds lie between 0 and 1")
    return np.full(len(graph.edges), value)


def _protected(text: str, graph: Graph, names: list[str]) -> Ints:
    if ":" in text and not Path(text).exists():
        place = f"--against {text}"
        return link_positions(graph, [parse_link(text, names, place)], [place])
    table = read_link_table(Path(text), names, ["protected"])
    positions, column = table.positions(graph), table.table.find("protected")
    if column is None:
        return positions
    flags = table.numbers("protected")
    table.table.refuse(~np.isin(flags, (0, 1)), column, "0 or 1")
    return positions[flags == 1]
