"""`distopt design`: edge weights, new links or protection."""

import argparse

from distopt_ros.cli.commands.design import edges, protect, shared, weights

_DESIGNS = {"weights": weights, "edges": edges, "protect": protect}


def configure(parser: argparse.ArgumentParser) -> None:
    designs = parser.add_subparsers(dest="design", required=True, metavar="WHAT")
    for name, module in _DESIGNS.items():
        subparser = designs.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(subparser)
        shared.add_outputs(subparser)


def execute(args: argparse.Namespace) -> int:
    shared.check_outputs(args)
    _DESIGNS[args.design].execute(args)
    return 0
