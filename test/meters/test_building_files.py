"""A building's files, by the calendar."""

from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from support.scenarios.metered_sites import office

import numpy as np
import pytest

from distopt_ros import InputError, load_scenario

BERLIN = ZoneInfo("Europe/Berlin")


def rows_of(folder, text, role="load", **keys):
    (path := folder / "building.csv").write_text(text)
    site = office([], circuit={"actual": {role: str(path)}, "load": 20}, timezone="Europe/Berlin")
    return load_scenario(site, **{"period": 60} | keys).keys.circuits[0].actual.rows


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    "stamp",
    [
        lambda time: f"{time.astimezone(BERLIN):%Y-%m-%d %H:%M}",
        lambda time: time.astimezone(BERLIN).isoformat(),
        lambda time: f"{time:%Y-%m-%dT%H:%M:%SZ}",
        lambda time: f"{time.timestamp():.0f}",
    ],
)
def test_a_night_on_which_the_clocks_change(tmp_path, stamp, backwards, day):
    start = datetime.fromisoformat(day).replace(tzinfo=BERLIN).astimezone(timezone.utc)
    lines = [f"{stamp(start + timedelta(minutes=15 * k))},{k}" for k in range(-8, 40)]
    text = "\n".join(["time,kW", *lines[:: -1 if backwards else 1]])
    rows = rows_of(tmp_path, text, start=f"{day} 00:00", duration=6 * 3600)
    assert rows == [[900 * k, k, 0] for k in range(24)]


@pytest.mark.parametrize(("day", "nine"), [("2026-03-29", 8), ("2026-10-25", 10)])
def test_a_file_that_ignores_the_change_is_still_right_by_the_clock(tmp_path, day, nine):
    text = "\n".join(["time,kW", *(f"{day} {hour:02}:00,{hour}" for hour in range(24))])
    assert [3600 * nine, 9, 0] in rows_of(tmp_path, text, start=day, duration=12 * 3600)


@pytest.mark.parametrize(
    "text",
    [
        "time,load (W)\n06:00:00,5000\n07:00:00,6000\n08:00:00,7000\n",
        "seconds,load\n-1800,5\n1800,6\n5400,7\n",
        "time,kW\n2026-06-01 00:00,5\n2026-06-01 07:00,6\n2026-06-01 07:01,6\n2026-06-01 08:00,7",
    ],
)
def test_a_row_holds_until_the_next(tmp_path, text):
    rows = np.array(rows_of(tmp_path, text, start="2026-06-01 06:30", duration=7200))
    held = rows[np.searchsorted(rows[:, 0], [0, 1799, 1800, 5399, 5400], side="right") - 1, 1]
    assert held.tolist() == [5, 5, 6, 6, 7]


def test_pv_alone_leaves_the_load_as_assumed_and_gives_the_start(tmp_path):
    text = "time,pv\n2026-06-01 07:00,5\n2026-06-01 08:00,6\n"
    assert rows_of(tmp_path, text, "pv", duration=7200) == [[0, 20, 5], [3600, 20, 6]]


HOURS = ["time,kW", *(f"2026-06-01 {hour:02}:00,5" for hour in range(12))]


@pytest.mark.parametrize(
    ("lines", "keys", "cause"),
    [
        (HOURS, {"start": "2026-05-31 23:00"}, "building.csv covers 2026-06-01 00:00 to .* 12:00"),
        (HOURS, {"duration": 43_260}, "but the run lasts from 2026-06-01 00:00 to .* 12:01"),
        (HOURS, {"duration": None}, "cannot cover a run that has no duration"),
        (HOURS[:3] + HOURS[6:], {}, "line 4: a gap of 14400 s"),
        ([*HOURS[:3], "2026-06-01 02:00,", *HOURS[4:]], {}, "line 4.*a gap"),
        (["time,energy (kWh)", *HOURS[1:]], {}, "no unit of power"),
        (["time,a,b", *(f"{x},6" for x in HOURS[1:])], {}, r"choose one with \{file, column\}"),
        (["kW", "5", "6"], {}, "there is no time column$"),
        ([x.replace(",5", ",-5") for x in HOURS], {"role": "pv"}, "what PV yields must be above 0"),
    ],
)
def test_refusals(tmp_path, lines, keys, cause):
    (path := tmp_path / "building.csv").write_text("\n".join(lines))
    circuit = {"actual": {keys.get("role", "load"): str(path)}}
    site = office([], circuit=circuit, period=60, duration=36_000) | keys | {"role": None}
    del site["role"]
    with pytest.raises(InputError, match=cause):
        load_scenario(site)
