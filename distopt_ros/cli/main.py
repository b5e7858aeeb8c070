"""The entry point of `distopt`."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from distopt_ros.core import InputError, SolverError
from distopt_ros.files.terminal import escape_what_cannot_be_shown

COMMANDS = {  # by their modules in `commands`
    "site.run": "start a scenario on ROS 2",
    "simulate": "run a scenario in one process, without ROS",
    "size": "find the largest capacity that a fleet can offer in each hour",
    "solve": "solve one dispatch",
    "compare": "compare algorithms on one dispatch, over seeds, options and graphs",
    "site.web": "serve the live page of a running fleet",
    "site.replay": "run the graph again on a bag's reference signal",
    "report": "write the HTML report of a bag or an output folder",
    "score": "score a table of time, target and delivered power",
    "design": "design edge weights, new links or protection",
    "reproduce": "reproduce a table or figure of the thesis",
    "schema": "print the JSON Schema of a scenario",
    "site.split": "write one file for each host of a scenario",
    "site.policy": "write a least-privilege SROS 2 policy",
    "site.emulate": "serve simulated devices over SunSpec, OCPP and BACnet",
    "site.probe": "show whether a scenario's devices can follow",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    escape_what_cannot_be_shown()
    parser = argparse.ArgumentParser(prog="distopt", description="Distributed power dispatch.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    try:
        for path, summary in COMMANDS.items():
            name = path.rpartition(".")[2]
            subparser = commands.add_parser(name, help=summary, description=summary)
            if words[:1] == [name]:  # Only the chosen command pays for its imports.
                module = importlib.import_module(f"distopt_ros.cli.commands.{path}")
                module.configure(subparser)
                subparser.set_defaults(execute=module.execute)
        args = parser.parse_args(words)
        return int(args.execute(args))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError, SolverError) as error:
        print(f"distopt: {error}", file=sys.stderr)
        return 1 if isinstance(error, SolverError) else 2
    except KeyboardInterrupt:
        return 130
