import csv
import json
from dataclasses import asdict

from support.sample_records import sample_record

import numpy as np
import pytest

from distopt_ros.core.errors import InputError
from distopt_ros.files.bags import BagWriter
from distopt_ros.report.text import summary_text
from distopt_ros.results.folder import claim_folder, read_output, write_output
from distopt_ros.results.summary import summarise


def test_the_summary():
    summary = summarise(sample_record(facts={"extra": np.array([1.0, np.nan])}))
    expected = {"nmse": 1e-6, "rounds_mean": 55, "missed_deadlines": 2, "rmse": 0.1}
    expected |= {"pjm_score": 2.9 / 3, "unconverged_instants": 1, "latency_median": 0.02}
    assert {name: summary[name] for name in expected} == pytest.approx(expected)
    assert summary["algorithms"]["dana"]["nmse"] == pytest.approx(2e-6)
    assert summary["device_types"]["ahu"]["rmse"] == pytest.approx(0.1)
    assert summary["extra"] == [1, None]


def test_silent_meters_are_counted_and_none_at_all_are_no_data():
    record = sample_record()
    record.measured[5:9, 0] = np.nan
    assert "4 readings missing" in (text := summary_text(record.summary))
    assert "Assumed     no response in the 0.3% of the scored time that was not metered" in text
    summary = sample_record(gain=np.nan).priced(36).summary
    assert [summary[key] for key in ("rmse", "pjm_score", "qualifies", "revenue")] == [None] * 4
    assert summary["device_types"]["ahu"]["rmse"] is None
    assert "Tracking    no data" in summary_text(summary)


def test_scores_measure_from_the_middle():
    record = sample_record()
    raised = sample_record(middle=300.0, target=record.target + 300, measured=record.measured + 100)
    assert summarise(raised)["rmse"] == pytest.approx(0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("instants", [0, 1, 30])
def test_a_short_run_has_null_for_a_score(tmp_path, instants):
    write_output(tmp_path, record := sample_record(instants))
    summary = record.summary
    assert json.loads((tmp_path / "summary.json").read_text()) == summary
    assert (summary["instants"], summary["pjm_score"]) == (instants, None)
    assert "needs 10 minutes" in summary_text(summary)
    assert len(read_output(tmp_path).time) == instants


def test_a_round_trip_is_exact(tmp_path):
    record = sample_record(50, names=["nan", 'a,"b"', "é"], facts={"x": [0.5]})
    record.setpoints[3, 0] = record.measured[3, 0] = np.nan
    write_output(tmp_path, record)
    np.testing.assert_equal(asdict(read_output(tmp_path)), asdict(record))
    with (tmp_path / "timeseries.csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header[:6] == ["time", "target", "delivered", *(f"setpoint.{x}" for x in record.names)]
    assert (rows[3][3], float(rows[3][2])) == ("", record.delivered[3])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("run.json", '{"format_version": 3}', "format 3 is newer"),
        ("run.json", "{", "run.json: the file is damaged"),
        ("timeseries.csv", "time,target,algorithm\n1\n", "timeseries.csv, line 2"),
        ("timeseries.csv", "target,algorithm\n", "'time' is missing"),
    ],
)
def test_a_folder_that_cannot_be_read(tmp_path, name, text, message):
    write_output(tmp_path, sample_record(5))
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_output(tmp_path)


def test_only_our_files_are_overwritten_and_only_when_asked(tmp_path):
    claim_folder(folder := tmp_path / "new" / "out", overwrite=False)
    write_output(folder, sample_record(5))
    BagWriter(folder / "bag", {}).close()
    (folder / "bag" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        claim_folder(folder, overwrite=False)
    with pytest.raises(InputError, match="notes.txt"):
        claim_folder(folder, overwrite=True)
    assert (folder / "summary.json").exists()
    (folder / "bag" / "notes.txt").rename(folder / "notes.txt")
    claim_folder(folder, overwrite=True)
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]
