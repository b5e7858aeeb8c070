"""The links to add for the greatest algebraic connectivity."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from distopt_ros.cli.commands.design import shared
from distopt_ros.core import InputError, Ints, unknown
from distopt_ros.design.links.design import METHODS, design_edges
from distopt_ros.design.links.rules import LinkRules
from distopt_ros.files.tables.graphs import read_graph, write_graph
from distopt_ros.files.tables.links import Link, parse_link, read_link_table


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_graph(parser)
    parser.add_argument("--add", type=shared.whole, required=True, metavar="K", help="how many")
    parser.add_argument("--method", default="auto", choices=METHODS)
    rules = parser.add_argument_group("constraints")
    add, repeated = rules.add_argument, partial(rules.add_argument, action="append", default=[])
    repeated("--max-degree", metavar="[NAME=]N", help="most links of all, or of one; repeatable")
    add("--budget", type=float, help="most that the new links may cost")
    add("--costs", type=Path, metavar="FILE", help="from,to,cost; a link not listed costs 1")
    repeated("--forbid", metavar="LINKS", help="a link as FROM:TO, or a from,to file; repeatable")
    repeated("--exclusive", nargs=2, metavar="FROM:TO", help="at most one of two links; repeatable")


def execute(args: argparse.Namespace) -> None:
    graph, names = shared.graph_and_names(args, connected=False)
    rules = _rules(args, names)
    design = design_edges(graph, args.add, args.method, rules, seed=args.seed, names=names)
    if args.out:
        write_graph(args.out, design.graph, names)
    if args.picture:
        from distopt_ros.report.graph_picture import Panel, draw_before_and_after

        new = np.arange(len(graph.edges), len(design.graph.edges))
        before = Panel(f"Before: λ₂ = {design.connectivity_before:.4g}", graph)
        after = Panel(f"New links in orange: λ₂ = {design.connectivity:.4g}", design.graph, new)
        draw_before_and_after(args.picture, names, before, after)

    links = [(i, j) for i, j in design.added.tolist()]
    cost = sum(rules.costs.get(link, 1.0) for link in links)
    result = {
        "added": [[names[i], names[j]] for i, j in links],
        "connectivity": design.connectivity,
        "connectivity_before": design.connectivity_before,
        "upper_bound": design.upper_bound,
        "cost": cost,
        "method": design.method,
    }
    lines = [f"add {names[i]} -- {names[j]}" for i, j in links]
    if len(links) < args.add:
        lines.append(f"The constraints let no more links join these {len(links)}.")
    if not design.connectivity:
        lines.append("The graph is still disconnected.")
    if args.budget is not None:
        lines.append(f"cost: {cost:g} of {args.budget:g}")
    lines += [
        f"connectivity: {design.connectivity_before:.6g} -> {design.connectivity:.6g}",
        f"upper bound: {design.upper_bound:.6g}",
        f"method: {design.method}",
    ]
    shared.show(args, result, lines)


def _rules(args: argparse.Namespace, names: list[str]) -> LinkRules:
    costs = {}
    if args.costs:
        if args.budget is None:
            raise InputError("--costs has no effect without --budget")
        table = read_link_table(args.costs, names, ["cost"])
        costs = dict(zip(table.links, table.numbers("cost").tolist(), strict=True))
    forbidden: list[Link] = []
    for text in args.forbid:
        if ":" in text and not Path(text).exists():
            forbidden.append(parse_link(text, names, f"--forbid {text}"))
        else:
            forbidden += map(tuple, read_graph(Path(text), names)[0].edges.tolist())
    exclusive = []
    for texts in args.exclusive:
        one, other = (parse_link(text, names, f"--exclusive {text}") for text in texts)
        exclusive.append((one, other))
    return LinkRules(_degree_caps(args.max_degree, names), args.budget, costs, forbidden, exclusive)


def _degree_caps(texts: list[str], names: list[str]) -> Ints | None:
    caps = np.full(len(names), len(names))
    for text in sorted(texts, key=lambda text: "=" in text):  # An agent's own cap wins.
        name, _, cap = text.rpartition("=")
        if not cap.isdecimal():
            raise InputError(f"--max-degree {text}: expected a whole number, or NAME=N")
        if name and name not in names:
            raise InputError(f"--max-degree {text}: {unknown('agent', name, names)}")
        caps[names.index(name) if name else slice(None)] = min(int(cap), len(names))
    return caps if texts else None
