"""The arguments and the output that the three designs have in common."""

import argparse
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from distopt_ros.core import FAMILIES, Graph, InputError
from distopt_ros.design.links.design import MAX_AGENTS, require_size
from distopt_ros.files.tables.fleets import read_fleet_table
from distopt_ros.files.tables.graphs import load_graph, read_graph

_PICTURES = (".png", ".svg", ".pdf")
_DEFAULT_NODES = 9


def whole(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number of 0 or more, not {text!r}")
    return int(text)


def add_graph(parser: argparse.ArgumentParser, *, has_fleet: bool = False) -> None:
    families = ", ".join(FAMILIES)
    parser.add_argument(
        "--graph", default="ring", metavar="G", help=f"a from,to file or one of {families}"
    )
    parser.add_argument("--edges", type=whole, metavar="N", help="links of a random graph")
    parser.add_argument("--seed", type=whole, default=0, help="for a random graph and the searches")
    if not has_fleet:
        agents = parser.add_mutually_exclusive_group()
        agents.add_argument(
            "--nodes", type=whole, metavar="N", help=f"size of a family (default {_DEFAULT_NODES})"
        )
        agents.add_argument("--fleet", type=Path, metavar="FILE", help="take the agents from it")


def add_outputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the designed graph as CSV")
    parser.add_argument("--picture", type=Path, metavar="FILE", help="draw it before and after")
    parser.add_argument("--overwrite", action="store_true", help="replace those files")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after a long search."""
    if args.picture and args.picture.suffix.lower() not in _PICTURES:
        raise InputError(f"{args.picture}: a picture's name ends in {', '.join(_PICTURES)}")
    for path in filter(None, (args.out, args.picture)):
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name a file")
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        if path.is_file() and not args.overwrite:
            raise InputError(f"{path}: the file exists; --overwrite replaces it")


def graph_on(names: Sequence[str], args: argparse.Namespace) -> Graph:
    """The connected graph that the arguments name, on these agents."""
    if args.edges is not None and args.graph != "random":
        raise InputError("--edges applies to --graph random only")
    return load_graph(args.graph, names, edges=args.edges, seed=args.seed)


def graph_and_names(args: argparse.Namespace, *, connected: bool) -> tuple[Graph, list[str]]:
    """For a design that needs no fleet. Weights in a graph file are left behind."""
    names = None if args.fleet is None else read_fleet_table(args.fleet).names
    if args.graph not in FAMILIES and Path(args.graph).exists():
        if args.nodes is not None or args.edges is not None:
            raise InputError(f"{args.graph}: --nodes and --edges do not apply to a graph file")
        graph, names = read_graph(Path(args.graph), names)
        if connected:
            graph = graph_on(names, args)
        return Graph(graph.n, graph.edges), names
    count = len(names) if names else _DEFAULT_NODES if args.nodes is None else args.nodes
    require_size(count, MAX_AGENTS)
    names = names or [f"agent{number}" for number in range(count)]
    return graph_on(names, args), names


def show(args: argparse.Namespace, result: Mapping[str, object], lines: Sequence[str]) -> None:
    if args.json:
        print(json.dumps(result, allow_nan=False))
    else:
        written = [f"Wrote {path}" for path in (args.out, args.picture) if path]
        print(*lines, *written, sep="\n")
