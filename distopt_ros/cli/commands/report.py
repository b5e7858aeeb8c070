"""`distopt report PATH`."""

import argparse
from dataclasses import replace
from pathlib import Path

from distopt_ros.core.errors import InputError
from distopt_ros.files.tables.prices import read_price
from distopt_ros.grid.market.revenue import revenue_facts
from distopt_ros.report.html import write_report
from distopt_ros.results.folder import REPORT, RUN, read_output, summarise, summary_text
from distopt_ros.results.record import Record


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("path", type=Path, metavar="PATH", help="an output folder, a bag's folder or an .mcap file")
    add("--out", type=Path, metavar="FILE", help=f"where to write it; default: {REPORT} in PATH")
    add("--price", metavar="PRICE", help="$/MWh, or an export of PJM's Data Miner")


def execute(args: argparse.Namespace) -> int:
    prices = None if args.price is None else read_price(args.price)
    record = _read(args.path)
    if prices is not None:
        record = replace(record, facts=record.facts | revenue_facts(record, prices))
    out = args.out or _default_place(args.path)
    if out.is_dir() or not out.suffix:
        out /= REPORT
    if out.is_file() and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{out}: this file exists and is not a report; give a name ending in .html"
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    summary = summarise(record)
    write_report(out, record, summary)
    print(f"{summary_text(summary)}\n{'Report':<12}{out}")
    return 0


def _read(path: Path) -> Record:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if (path / RUN).is_file():
        return read_output(path)
    from distopt_ros.results.playback import record_from_bag  # Only a bag needs the solvers.

    return record_from_bag(path)


def _default_place(path: Path) -> Path:
    return (path if path.is_dir() else path.parent) / REPORT
