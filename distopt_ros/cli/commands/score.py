"""`distopt score FILE`."""

import argparse
import json
import math
from pathlib import Path

import numpy as np

from distopt_ros.core import InputError
from distopt_ros.files.tables.measurements import read_measurements
from distopt_ros.files.tables.prices import read_price
from distopt_ros.files.tables.times.stamps import DATE_ORDERS
from distopt_ros.grid.calendar import DAY
from distopt_ros.grid.series import filter_meter
from distopt_ros.report.market import score_lines
from distopt_ros.report.words import aligned, figure
from distopt_ros.results.market.hours import Delivery
from distopt_ros.results.market.revenue import revenue_figures
from distopt_ros.results.summary import FORMAT_VERSION, plain


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a table with the columns time,target,delivered")
    add("--json", action="store_true", help="print one JSON object")
    add("--capacity", type=positive, metavar="KW", help="plus or minus; default: the target's peak")
    add("--baseline", type=finite, metavar="KW", help="taken from both powers")
    add("--price", metavar="PRICE", help="$/MWh, or an export of PJM's Data Miner")
    add("--mileage-ratio", type=positive, metavar="R", help="for revenue; default 1")
    add("--filter-outliers", action="store_true", help="remove meter spikes and average over 4 s")
    add("--shift-precision", action="store_true", help="compare with the response 10 s later")
    add("--step", type=positive, metavar="SECONDS", help="time between rows")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--series", metavar="NAME", help="the one to score, of several in a long table")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2024")
    add("--fill-gaps", action="store_true", help="interpolate across empty cells and lost rows")


def execute(args: argparse.Namespace) -> int:
    data = read_measurements(
        args.file,
        [name for name in ("baseline", "capacity") if getattr(args, name) is None],
        step=args.step,
        sheet=args.sheet,
        series=args.series,
        date_order=args.date_order,
        fill_gaps=args.fill_gaps,
    )
    metered = filter_meter(data.delivered, data.period) if args.filter_outliers else data.delivered
    baseline = (args.baseline or 0.0) if data.baseline is None else data.baseline
    target, response = data.target - baseline, metered - baseline
    stated = args.capacity if data.capacity is None else float(data.capacity.max())
    if data.capacity is not None and (data.capacity.min() < 0 or not stated):
        raise InputError(
            f"{args.file}: its capacity must be above 0, or 0 at times; see --capacity"
        )
    capacity = stated or float(np.abs(target).max())
    offered = np.full(len(target), capacity) if data.capacity is None else data.capacity
    clock = (data.epoch or 0.0) % DAY
    run = Delivery(target, response, offered, data.period, None, clock, args.shift_precision)
    figures = {"format_version": FORMAT_VERSION, "instants": len(target), "period": data.period}
    figures |= {"capacity": capacity} | run.figures()
    if args.price is not None:
        prices = read_price(args.price)
        prices = prices.with_mileage_ratio(args.mileage_ratio) if args.mileage_ratio else prices
        sizes, counts = np.unique(offered, return_counts=True)
        day = [(DAY * n / len(offered), kw, 1.0) for n, kw in zip(counts, sizes, strict=True)]
        figures |= revenue_figures(run.hours(), prices, day, data.epoch)
    summary = plain(figures)
    if args.json:
        print(json.dumps(summary, indent=2))
        return 0
    assumed = "" if stated else ", the target's peak (see --capacity)"
    lines = [
        ("Data", f"{len(target):,} samples, {data.period:g} s apart"),
        ("Capacity", f"{capacity:.6g} kW either way{assumed}"),
        ("Mileage", figure(summary["mileage"], ".2f")),
    ]
    if data.baseline is not None:
        lines.append(("Baseline", "the file's column, taken from both powers"))
    print(aligned(lines + score_lines(summary)))
    return 0


def finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise argparse.ArgumentTypeError(f"must be a finite number, not {text}")
    return value


def positive(text: str) -> float:
    if (value := finite(text)) <= 0:
        raise argparse.ArgumentTypeError(f"must be above 0, not {text}")
    return value
