"""Edge weights that make DANA converge fast."""

import argparse
import logging
from pathlib import Path

import numpy as np

from distopt_ros.cli.commands.design import shared
from distopt_ros.core import Floats, Graph, InputError, curvature_bounds
from distopt_ros.design.weights.design import METHODS, design_weights, global_bounds
from distopt_ros.files.tables.fleets import FleetTable, fleet_from_table, read_fleet_table
from distopt_ros.files.tables.graphs import write_graph

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fleet", type=Path, metavar="FLEET", help="a name,p_min,p_max,a,b file")
    shared.add_graph(parser, has_fleet=True)
    parser.add_argument("--method", default="direct", choices=METHODS)
    curvature = "use each agent's own, or only the fleet's least and greatest"
    parser.add_argument("--curvature", default="local", choices=("local", "global"), help=curvature)
    parser.add_argument("--bounds", action="store_true", help="report the bounds on epsilon")


def execute(args: argparse.Namespace) -> None:
    table = read_fleet_table(args.fleet)
    lower = upper = _curvatures(table)
    if args.curvature == "global":
        lower, upper = global_bounds(lower, upper)
    names, graph = table.names, shared.graph_on(table.names, args)
    bounds = {}
    if args.bounds:
        from distopt_ros.design.weights.sdps import epsilon_bound

        bounds = {"lower_bound": epsilon_bound(graph, 2), "one_hop_bound": epsilon_bound(graph, 1)}
    design = design_weights(graph, lower, upper, args.method)
    figures = {
        "epsilon": design.epsilon,
        "epsilon_unweighted": design_weights(graph, lower, upper, "unweighted").epsilon,
        **bounds,
    }

    weighted = Graph(graph.n, graph.edges, design.weights)
    if args.out:
        write_graph(args.out, weighted, names)
    if args.picture:
        from distopt_ros.report.graph_picture import Panel, draw_before_and_after

        before = f"Equal weights: ε = {figures['epsilon_unweighted']:.4f}"
        after = f"Designed weights, as thickness: ε = {design.epsilon:.4f}"
        plain = Graph(graph.n, graph.edges)
        draw_before_and_after(args.picture, names, Panel(before, plain), Panel(after, weighted))
    edges = [
        [names[i], names[j], weight]
        for (i, j), weight in zip(graph.edges.tolist(), design.weights.tolist(), strict=True)
    ]
    lines = [f"{start} -- {end}  {weight:.6g}" for start, end, weight in edges]
    lines += [f"{key.replace('_', ' ')}: {value:.6f}" for key, value in figures.items()]
    shared.show(args, {"edges": edges, **figures, "method": args.method}, lines)


def _curvatures(table: FleetTable) -> Floats:
    if table.on_off:
        raise InputError(f"{table.path}: weights need the columns name,p_min,p_max,a,b")
    fleet, curvatures = fleet_from_table(table), table.numbers["a"]
    if not curvatures.all():
        place = table.place(int(curvatures.argmin()))
        log.warning("%s: a linear cost has no curvature, so the fleet's typical one is used", place)
    return np.where(curvatures > 0, curvatures, curvature_bounds(fleet)[1])
