"""Each hour at its own price, against the file's rows read by hand."""

import json
from dataclasses import replace
from datetime import datetime, timedelta, timezone

from support.outside_data import data_file
from support.sample_records import sample_record

import numpy as np
import pytest

from distopt_ros import read_results, write_results
from distopt_ros.cli.main import main
from distopt_ros.report.text import summary_text

JULY = datetime(2022, 7, 1, tzinfo=timezone.utc)  # Eastern time is four hours behind.
MEGAWATTS, MEAN = 0.04, 11.5


def prices(folder, heading="datetime_beginning_utc", form="%m/%d/%Y %I:%M:%S %p", minutes=60):
    """A day from that column's midnight, at as many dollars as the hour has."""
    times = [JULY + timedelta(minutes=k) for k in range(0, 1440, minutes)]
    rows = [f"{time:{form}},{time.hour},0" for time in reversed(times)]
    (path := folder / "prices.csv").write_text("\n".join([f"{heading},reg_ccp,reg_pcp", *rows]))
    return path


def at(hour):
    return JULY.timestamp() + 3600 * hour


def paid(summary):
    return [(x["revenue"] / MEGAWATTS, x["price_assumed"]) for x in summary["revenue_by_hour"]]


@pytest.mark.parametrize(
    ("file", "run", "first"),
    [
        ({}, {"start": at(3)}, 7),
        ({}, {"start": at(3), "timezone": "America/Chicago", "timezone_given": True}, 8),
        ({}, {"began": at(3)}, 3),
        ({}, {"began": at(3), "start": at(5)}, 3),  # Live, in another zone
        ({}, {"began": at(9000), "start": at(3)}, 7),  # It plays a day of the past.
        ({"minutes": 5}, {"start": at(3)}, 7),
        ({"form": "%Y-%m-%dT%H:%M:%S"}, {"start": at(3)}, 7),
        ({"heading": "datetime_beginning_ept"}, {"start": at(3)}, 3),
        ({"heading": "datetime_beginning_ept"}, {"began": at(7)}, 3),
    ],
)
def test_each_hour_has_its_own_price_and_a_projection_has_the_mean(tmp_path, file, run, first):
    summary = sample_record(7200, gain=1.0, **run).priced(prices(tmp_path, **file)).summary
    assert paid(summary) == [(pytest.approx(first), False), (pytest.approx(first + 1), False)]
    assert summary["revenue"] == pytest.approx(MEGAWATTS * (2 * first + 1))
    assert summary["revenue_per_day"] == pytest.approx(24 * MEGAWATTS * MEAN)


def test_an_hour_that_the_file_lacks_is_marked_as_assumed(tmp_path, caplog):
    record = sample_record(7200, gain=1.0, began=at(23))
    summary = record.priced(prices(tmp_path)).summary
    assert paid(summary) == [(pytest.approx(23), False), (pytest.approx(MEAN), True)]
    assert "own in 1 of 2 hours; otherwise assumed" in summary_text(summary)
    page = (
        write_results(record.priced(prices(tmp_path)), tmp_path / "out") / "report.html"
    ).read_text()
    assert "<td>23.00</td>" in page and "<td>11.50, assumed</td>" in page
    assert all(x for _, x in paid(record.priced(prices(tmp_path, form="noon")).summary))
    assert "its times cannot be read" in caplog.text


def test_a_data_miner_export():
    """Its first rows are 20.96 + 1.26 and 10.41 + 1.33, from midnight in the east."""
    record = sample_record(7200, gain=1.0, start=at(0))
    summary = record.priced(data_file("pjm_regulation_market_results_2022-07.xlsx")).summary
    assert [x for x, _ in paid(summary)] == pytest.approx([22.22, 11.74])


@pytest.mark.parametrize(("zone", "hour"), [("Z", 3), ("", 7)])
def test_a_file_of_measurements_is_priced_by_its_dates(tmp_path, capsys, zone, hour):
    times = (JULY + timedelta(hours=3.5, seconds=10 * k) for k in range(360))
    rows = [
        f"{t:%Y-%m-%dT%H:%M:%S}{zone},{np.sin(k / 9)},{np.sin(k / 9)}" for k, t in enumerate(times)
    ]
    (path := tmp_path / "m.csv").write_text("\n".join(["time,target,delivered", *rows]))
    assert main(["score", str(path), "--capacity=40", f"--price={prices(tmp_path)}", "--json"]) == 0
    found = [x for x, _ in paid(json.loads(capsys.readouterr().out))]
    assert found == pytest.approx([hour / 2, (hour + 1) / 2])


def test_time_without_a_meter_is_not_paid():
    record = sample_record(3600, gain=1.0)
    record.measured[:900, 0] = np.nan
    summary = record.priced(1).summary
    assert (summary["assumed_share"], summary["revenue_by_hour"][0]["credited"]) == (0.25, 30)


def test_an_earlier_releases_folder_is_paid_for_no_more_than_it_was_asked(tmp_path):
    record = replace(sample_record(3600, gain=1.0), capacity=9000.0)
    run = json.loads((path := write_results(record.priced(36), tmp_path) / "run.json").read_text())
    del run["rating"], run["facts"]["revenue_by_hour"]
    path.write_text(json.dumps(run))
    assert "may have overstated it" in summary_text(read_results(tmp_path).summary)
    assert read_results(tmp_path).priced(36).summary["revenue"] == pytest.approx(0.03 * 36)
