"""The flags that choose a signal and say how to read it."""

import argparse
from dataclasses import fields

from distopt_ros.signals.from_files import SignalOptions


def add_signal_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("signal")
    group.add_argument("--signal", metavar="FILE", help="a table of times and values in [-1, 1]")
    group.add_argument("--pv", metavar="FILE", help="PV power, as a passive resource")
    group.add_argument("--load", metavar="FILE", help="building load, as a passive resource")
    for option in fields(SignalOptions):
        flag, about = "--" + option.name.replace("_", "-"), option.metadata
        if about["kind"] is bool:
            group.add_argument(flag, action="store_true", default=None, help=about["help"])
        else:
            group.add_argument(
                flag, type=about["kind"], metavar=about["metavar"], help=about["help"]
            )
