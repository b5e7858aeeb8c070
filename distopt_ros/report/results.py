"""Fills a run's output folder."""

import itertools
import re
import time
from pathlib import Path
from typing import Any

from distopt_ros.files.tables.prices import read_price
from distopt_ros.grid.market.revenue import revenue_facts
from distopt_ros.report.html import write_report
from distopt_ros.results.folder import claim_folder, write_output
from distopt_ros.results.record import Record


def output_folder(out: str | None, scenario: str, overwrite: bool) -> Path:
    """Claim the folder that was asked for, or make a new one under out/."""
    if out is not None:
        claim_folder(Path(out), overwrite=overwrite)
        return Path(out)
    stem = re.sub(r"[^\w-]+", "_", scenario)[:60] + time.strftime("-%Y%m%d-%H%M%S")
    for copy in itertools.count(1):
        folder = Path("out", stem if copy == 1 else f"{stem}-{copy}")
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            if not Path("out").is_dir():
                raise
    return folder


def write_results(folder: Path, record: Record, price: str | None) -> dict[str, Any]:
    """The time series, the summary and the report. Returns the summary."""
    if price:
        record.facts |= revenue_facts(record, read_price(price))
    summary = write_output(folder, record)
    write_report(folder / "report.html", record, summary)
    return summary
