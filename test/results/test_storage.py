"""Output that grows: against the same rows kept in memory, through rolls, kills and a full disk."""

import gc
import json
import os
import resource
import shutil
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

from support.sample_fleets import NINE, scenario
from support.scenarios.car_parks import park, site, stay

import numpy as np
import pytest

from distopt_ros import InputError, load_scenario, read_results, simulate, write_results
from distopt_ros.cli.main import main
from distopt_ros.grid.devices import Car, EnergyState, Measured, Quality
from distopt_ros.results.folder import claim_folder
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.results.rows import Row
from distopt_ros.results.storage.archive import Retention
from distopt_ros.results.storage.journal import Journal
from distopt_ros.signals.synthetic import synthetic_signal
from distopt_ros.sim.simulate import run_scenario

OVERVIEW = Overview.of(scenario(agents=NINE[:2], signal="external"))
TARGETS = 20 * synthetic_signal(5000, 1.0, seed=2)
EPOCH = 1_800_000_000.0  # 2027-01-15 08:00 UTC
HOURLY = Retention(days=16 / 24)  # A part covers a sixteenth of the bound.
BY_TEN_MINUTES = Retention(days=16 / 144)


class Writer:
    """A monitor's ledger and journal."""

    def __init__(self, out, retention=BY_TEN_MINUTES, overview=OVERVIEW, epoch=EPOCH):
        self.ledger = Ledger(overview, "ros")
        self.journal = Journal(out, self.ledger, retention, lambda: epoch)
        self.ledger.hand_rows_to(self.journal)

    def feed(self, instants, **more):
        feed(self.ledger, instants, **more)
        self.journal.flush()
        return self


def feed(ledger, instants, **more):
    for k in instants:
        target = float(TARGETS[k % len(TARGETS)])
        meters = {agent: Measured(0.45 * target, -9, 9, []) for agent in (0, 1)}
        row = Row(k, target, "dual-newton", np.full(2, target / 2), meters, 5.0, True, 0.0)
        if k % 250 == 0:
            ledger.note(k + 2, "ahu1", f"event {k}")
        details = {"price": np.full(2, target / 7)} if k % 1000 >= 700 else {}
        ledger.add(replace(row, details=details, paused=k % 400 == 3, **more))


def in_memory(instants):
    feed(ledger := Ledger(OVERVIEW, "ros"), instants)
    return ledger.results()


def assert_same(results, expected):
    np.testing.assert_equal([results.columns, results.curves], [expected.columns, expected.curves])
    assert (results.events, results.algorithms) == (expected.events, expected.algorithms)
    assert results.summary | {"span": None} == expected.summary | {"span": None}


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.fixture(scope="module")
def rolled(tmp_path_factory):
    Writer(out := tmp_path_factory.mktemp("rolled")).feed(range(2000)).journal.close({})
    return out


def test_the_parts_make_the_whole_run_and_each_opens_alone(rolled):
    assert_same(read_results(rolled), in_memory(range(2000)))
    assert_same(read_results(rolled / "earlier/rows-000002"), in_memory(range(600, 1200)))
    assert (rolled / "timeseries.csv").read_text().splitlines()[1].startswith("1800,")


def test_a_run_with_an_end_stays_one_file_of_the_first_format(tmp_path):
    Writer(tmp_path, Retention()).feed(range(2000)).journal.close({"revenue": 3.0})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.json", "timeseries.csv"]
    assert json.loads((tmp_path / "run.json").read_text())["format_version"] == 1
    assert read_results(tmp_path).summary["revenue"] == 3
    assert "revenue" not in read_results(tmp_path, since=5).summary


@pytest.mark.parametrize(
    ("since", "until", "instants"),
    [
        (500, 1300, range(500, 1300)),
        ("10min", "0.5h", range(600, 1800)),
        ("-1300s", -100, range(700, 1900)),
        ("2027-01-15 08:05Z", "2027-01-15T03:20:00-05:00", range(300, 1200)),
        ("-7d", "2027-01-17", range(2000)),
    ],
)
def test_any_span(rolled, since, until, instants):
    assert_same(read_results(rolled, since=since, until=until), in_memory(instants))


def test_the_report_of_a_span(rolled, tmp_path, capsys):
    words = ["report", str(rolled), "--out", str(tmp_path / "r.html")]
    assert main([*words, "--last", "15min"]) == 0
    assert "900 instants" in capsys.readouterr().out
    for flags, cause in (
        ("--from=3h", "has no rows; they run from 2027"),
        ("--until=x", "neither"),
    ):
        assert main([*words, flags]) == 2
        assert cause in capsys.readouterr().err


@pytest.mark.parametrize("torn", ["", "1001,3.", "\0" * 300])
def test_a_restarted_monitor_carries_on_and_its_absence_blames_nobody(tmp_path, torn):
    Writer(tmp_path, HOURLY).feed(range(1001))
    with (tmp_path / "timeseries.csv").open("a") as file:
        file.write(torn)
    assert_same(read_results(tmp_path), in_memory(range(1001)))
    Writer(tmp_path, HOURLY, epoch=EPOCH + 0.7).feed(range(1900, 2800))
    results = read_results(tmp_path)
    assert_same(results, in_memory([*range(1001), *range(1900, 2800)]))
    assert not (tmp_path / "earlier").exists()
    assert results.summary["unrecorded_instants"] == 899
    assert results.summary["rmse"] == pytest.approx(0.1)
    assert results.priced(1000).summary["revenue"] < results.capacity * 1901 / 3600


@pytest.mark.parametrize(("later", "first"), [(5000.2, 5000), (-1e6, 700), (3, 700)])
def test_a_new_run_follows_by_the_clock_and_never_overlaps(tmp_path, later, first):
    Writer(tmp_path, HOURLY).feed(range(700))
    Writer(tmp_path, HOURLY, epoch=EPOCH + later).feed(range(300))
    results = read_results(tmp_path)
    assert results.time.tolist() == [*range(700), *range(first, first + 300)]
    assert [event.time for event in results.events] == [2, 252, 502, first + 2, first + 252]
    assert results.began == EPOCH


def test_rows_of_another_scenario_are_never_mixed_in(tmp_path, caplog):
    Writer(tmp_path).feed(range(50))
    Writer(tmp_path, overview=replace(OVERVIEW, capacity=9.0), epoch=EPOCH + 100).feed(range(30))
    assert (len(read_results(tmp_path).time), read_results(tmp_path).capacity) == (30, 9)
    assert "the scenario was changed" in caplog.text
    assert read_results(tmp_path, until=100).capacity == OVERVIEW.capacity
    with pytest.raises(InputError, match="one side"):
        read_results(tmp_path, since=0)


def test_a_death_at_any_step_of_a_roll_loses_and_doubles_nothing(tmp_path, monkeypatch):
    writer, copies = Writer(out := tmp_path / "out").feed(range(600)), []

    def copying(step):
        def copy_first(*arguments, **options):
            copies.append(shutil.copytree(out, tmp_path / str(len(copies))))
            return step(*arguments, **options)

        return copy_first

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "mkdir"):
            patch.setattr(Path, name, copying(getattr(Path, name)))
        writer.feed([600])
    assert len(copies) >= 5
    for copy in copies:
        assert_same(read_results(copy), in_memory(range(600)))
        Writer(copy).feed(range(605, 610))
        assert_same(read_results(copy), in_memory([*range(600), *range(605, 610)]))


def test_a_full_disk_loses_nothing_if_it_is_freed_in_time(tmp_path):
    writer = Writer(tmp_path, HOURLY).feed(range(100))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size(tmp_path) + 777, limits[1]))
    try:
        feed(writer.ledger, range(100, 900))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "cannot be written" in writer.journal.trouble
    assert 100 < len(read_results(tmp_path).time) < 200
    assert_same(read_results(writer.feed([900]) and tmp_path), in_memory(range(901)))
    assert (writer.journal.trouble, writer.journal.lost_rows) == ("", 0)


def test_the_disk_and_the_memory_stay_within_bounds(tmp_path):
    """benchmarks/weeks.py feeds the real nodes 500,000 instants."""
    writer, sizes = Writer(tmp_path, Retention(megabytes=0.3)).feed(range(1000)), []
    tracemalloc.start()
    try:
        for first in range(1000, 7000, 100):
            writer.feed(range(first, first + 100))
            sizes.append(size(tmp_path))
        gc.collect()
        grown = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 0.18e6 < min(sizes[-20:]) <= max(sizes) < 0.3e6
    assert grown < 60_000  # as 5 MB is to 500,000 instants
    kept = read_results(tmp_path).time.tolist()
    assert kept == list(range(round(kept[0]), 7000))


def test_only_the_runs_own_old_files_are_deleted_and_only_when_asked(rolled, tmp_path):
    archive = shutil.copytree(rolled, out := tmp_path / "out") / "earlier"
    other = shutil.copytree(archive / "rows-000001", tmp_path / "other")
    (archive / "rows-000000").symlink_to(other)
    shutil.copytree(other, archive / "rows-mine")
    (archive / "rows-000001/notes.txt").write_text("mine")
    for path in tmp_path.rglob("*"):
        if "rows-000003" not in path.parts:
            os.utime(path, (time.time() - 3 * 86_400,) * 2)
    before = set(tmp_path.rglob("*"))
    for retention in (Retention(endless=True), Retention(days=3.1)):
        Writer(out, retention).journal.checkpoint()
        assert set(tmp_path.rglob("*")) == before
    Writer(out, Retention(days=2.9)).journal.checkpoint()
    gone = {str(path.relative_to(archive)) for path in before - set(tmp_path.rglob("*"))}
    own = {f"rows-00000{k}/{name}" for k in (1, 2) for name in ("run.json", "timeseries.csv")}
    assert gone == own | {"rows-000002"}
    claim_folder(out, overwrite=True)
    assert {path.name for path in archive.iterdir()} == {"rows-000000", "rows-000001", "rows-mine"}
    assert size(other) == size(archive / "rows-mine") > 0


def test_a_users_files_of_the_same_names_are_refused(tmp_path):
    for name in ("sessions.csv", "timeseries.csv"):
        (tmp_path / name).write_text("mine\n")
        with pytest.raises(InputError, match=f"{name}.*move it away"):
            Writer(tmp_path)


def test_a_real_cars_session_is_one_through_rolls_and_a_restart(tmp_path):
    overview = replace(OVERVIEW, stations={"ahu1": ["north", "south"]})
    stays = [(0, 100, 1500), (1, 200, 300), (1, 650, 905), (1, 1400, 9999)]

    def live(writer, instants):
        for k in instants:
            there = (x for x in stays if x[1] <= k < x[2])
            cars = tuple(
                Car(at, came, np.nan, np.nan, (k - came) / 100, 7) for at, came, _ in there
            )
            feed(writer.ledger, [k], energy_states={0: EnergyState(k, np.nan, cars)})
        writer.journal.flush()

    live(Writer(tmp_path, overview=overview), range(900))
    live(Writer(tmp_path, overview=overview), range(910, 2000))
    found = [(x.arrival, x.departure, x.charged_kwh) for x in read_results(tmp_path).sessions]
    assert found == [(100, 1500, 13.99), (200, 300, 0.99), (650, 900, 2.49), (1400, None, 5.99)]
    assert len((tmp_path / "sessions.csv").read_text().splitlines()) == 2


def test_a_simulated_day_is_the_same_in_parts(tmp_path):
    day = load_scenario("workplace", period=60, duration=8 * 3600)
    writer = Writer(tmp_path, HOURLY, Overview.of(day, all_simulated=True))
    whole = run_scenario(day, lambda row: writer.ledger.add(replace(row)), judged=False)
    writer.journal.close({})
    results = read_results(tmp_path)
    assert any(each.departure < 7 * 3600 for each in whole.sessions)
    assert results.sessions == whole.sessions
    assert results.summary["hours"] == whole.summary["hours"]


def watch_station(writer, instants, arrival=None, lost=False):
    """Its bridge counts the car's energy from the arrival, at 0.01 kWh an instant."""
    for k in instants:
        cars = () if arrival is None else (Car(0, arrival, np.nan, np.nan, (k - arrival) / 100, 7),)
        states, qualities = (
            {0: EnergyState(k, np.nan, cars)},
            {0: Quality(lost_stations=[0] * lost)},
        )
        writer.feed([k], energy_states=states, qualities=qualities)


@pytest.mark.parametrize("whole_run", [False, True])
@pytest.mark.parametrize(
    ("outage", "empty", "expected"),
    [
        (60, 0, [(0, None, 0.38)]),
        (60, 3, [(0, None, 0.38)]),
        (60, 40, [(0, 20, 0.19), (125, None, 0.19)]),
        (4000, 0, [(0, 20, 0.19), (4025, None, 0.19)]),
    ],
)
def test_a_car_that_is_there_across_a_restart_is_one_session(
    tmp_path, whole_run, outage, empty, expected
):
    overview = replace(OVERVIEW, stations={"ahu1": ["north"]})
    watch_station(writer := Writer(tmp_path, HOURLY, overview), range(20), arrival=0)
    back = 0 if whole_run else 20 + outage
    if whole_run:
        writer = Writer(tmp_path, HOURLY, overview, EPOCH + 20 + outage)
    watch_station(writer, range(back, back + 5), lost=True)
    watch_station(writer, range(back + 5, found := back + 5 + empty))
    watch_station(writer, range(found, found + 20), arrival=found)
    sessions = read_results(tmp_path).sessions
    assert [(x.arrival, x.departure, round(x.charged_kwh, 6)) for x in sessions] == expected


def test_a_simulated_stay_that_a_restart_plays_again_is_one_session(tmp_path):
    case = load_scenario(site([park("cars", 1, [stay(0, -1, 5, 30)])], 40, 0.1))
    for epoch in (EPOCH, EPOCH + 400):
        writer = Writer(tmp_path, HOURLY, Overview.of(case), epoch)
        alone = run_scenario(case, lambda row, to=writer: to.ledger.add(replace(row)))
        writer.journal.flush()
    (session,) = read_results(tmp_path).sessions
    assert session.charged_kwh == pytest.approx(2 * alone.sessions[0].charged_kwh)


def test_simulated_rows_are_never_joined_to_live_ones(tmp_path):
    write_results(simulate(scenario(agents=NINE[:2], duration=3)), tmp_path / "simulated")
    with pytest.raises(InputError, match="from the simulator, and this run's would be from a live"):
        Writer(tmp_path / "simulated")
    Writer(tmp_path / "emulated").feed(range(3))
    with pytest.raises(InputError, match="with simulated devices, and .* with connected devices"):
        Writer(tmp_path / "emulated", overview=replace(OVERVIEW, simulated_devices=False))
