"""Simulated sites that keep their limit by a meter, sound or not."""

import json
from dataclasses import replace

from support.outside_data import data_file
from support.scenarios.car_parks import park, store
from support.scenarios.metered_sites import hungry, office, true_import

import numpy as np
import pytest

from distopt_ros import InputError, load_scenario, read_results, simulate, write_results
from distopt_ros.deploy.plan import make_plan
from distopt_ros.grid.devices import Bridge
from distopt_ros.plant.building import SimulatedMeter

FLAT, JUMP = [[0, 30, 0]], [[0, 30, 0], [60, 65, 0]]


def run(site, **keys):
    return simulate(load_scenario(site, **keys))


def said(results):
    return [event.text for event in results.events if "meter" in event.text]


def battery(**device):
    return store(power=40, minutes=120, a=0.05, **{"update_period": 1} | device)


def test_no_agent_knows_the_buildings_future():
    agents = [hungry("cars", 15), battery()]
    sites = [
        office([*FLAT, [60, later, 0]], agents, {"delay": delay}, circuit={"overload_time": 30})
        for later, delay in ((30, 0), (90, 0), (5, 7))
    ]
    told = [json.dumps(make_plan(load_scenario(site)).nodes("agent")) for site in sites]
    assert told[0] == told[1] == told[2]
    calm, jumping = (run(site).setpoints for site in sites[:2])
    assert (calm[:61] == jumping[:61]).all() and (calm[61] != jumping[61]).any()


@pytest.mark.parametrize("faults", [None, {"delay": 0.001}])
@pytest.mark.parametrize("delay", [0, 3, 9])
def test_the_fleet_takes_one_step_for_each_of_the_buildings(delay, faults):
    site = office([*JUMP, [120, 10, 0]], settings={"delay": delay}, duration=180)
    results = run(site, faults=faults)
    levels = results.baseline[np.r_[True, np.diff(results.baseline) != 0]]
    assert levels == pytest.approx([-68.5, -33.5, -88.5])
    assert results.loads[[50, 110, 170], 0] == pytest.approx([30, 65, 10])
    assert (true_import(site, results) > 100).sum() <= delay + 4
    assert said(results) == []


def test_a_meter_that_is_later_than_it_may_be_is_reported_and_costs_only_energy():
    site = office(FLAT, settings={"delay": 16}, duration=300)
    results = run(site)
    assert true_import(site, results).max() <= 100 and "is frozen" in said(results)[0]
    site["circuits"][0]["meter"]["settings"]["timeout"] = 20
    assert true_import(site, run(site))[1:] == pytest.approx(98.5)


def test_a_device_whose_own_meter_is_late_is_not_taken_for_the_building(monkeypatch):
    """The circuit's meter sees each command six seconds before the stations' meters do."""
    site = office([[0, 65, 0], [30, 10, 0]], [hungry("cars", 15, delay=0, update_period=1)])
    site["agents"][0]["device"]["actual"] = {"delay": 6}
    told, apply, read = [0.0], Bridge.apply, SimulatedMeter.read
    monkeypatch.setattr(Bridge, "apply", lambda x, k, kw: told.append(kw) or apply(x, k, kw))
    monkeypatch.setattr(SimulatedMeter, "read", lambda x, now, _: read(x, now, -told[-1]))
    results = run(site)
    assert set(results.baseline.round(6)) == {-33.5, -88.5} and said(results) == []


@pytest.mark.parametrize("faults", [None, {"delay": 0.001}])
@pytest.mark.parametrize("quirk", ["frozen", "reversed"])
def test_a_wrong_meter_is_reported_and_the_load_is_then_assumed(quirk, faults):
    site = office(JUMP, settings={"quirks": quirk, "noise": 0.1})
    results = run(site, faults=faults)
    assert said(results) == [f"the meter of circuit site is {quirk}, so its load is assumed"]
    assert true_import(site, results).max() <= 100
    assert results.measured[-1, 0] == pytest.approx(-30)
    assert np.isnan(results.imports[30:]).all() and np.isnan(results.loads[30:]).all()


@pytest.mark.parametrize(
    ("fault", "word"),
    [
        (lambda now, kw, held: held if 50 <= now < 110 else kw, "is frozen"),
        (lambda now, kw, _: np.nan if 50 <= now < 110 else kw, None),
        (lambda now, kw, _: kw / 1000 if now < 110 else kw, "is frozen"),
    ],
    ids=["freezes while nothing moves", "falls silent", "reads megawatts"],
)
def test_a_meter_that_fails_and_recovers(monkeypatch, fault, word):
    read = SimulatedMeter.read
    monkeypatch.setattr(SimulatedMeter, "read", lambda x, t, kw: fault(t, read(x, t, kw), 98.4))
    results = run(office(FLAT, settings={"noise": 0.1}, duration=180))
    assert results.measured[[105, -1], 0] == pytest.approx([-30, -68.5], abs=0.6)
    assert results.summary["circuits"]["site"]["unmetered_instants"] > 10
    assert not word or [word in said(results)[0], "believed again" in said(results)[-1]] == [1, 1]


def test_a_site_that_exports_is_not_taken_for_a_reversed_meter():
    results = run(
        office([[0, 10, 90]], circuit={"overload_time": 20, "max_import": 10, "load": -10})
    )
    assert said(results) == [] and results.imports[-1, 0] == pytest.approx(9.85, abs=0.11)


def test_pv_makes_room_only_under_an_overload_time():
    def cars(**circuit):
        return -run(
            office([[0, 10, 50]], circuit={"max_import": 40, "load": 10} | circuit)
        ).measured[-1, 0]

    assert (cars(), cars(overload_time=20)) == pytest.approx((40, 79.4), abs=0.5)


@pytest.mark.parametrize("metered", [True, False])
@pytest.mark.parametrize("target", [0.5, None])
def test_a_store_makes_room_only_under_an_overload_time_and_overloads_nothing(target, metered):
    def last(**circuit):
        agents = [hungry("cars", 9), battery(target_charge=target)]
        circuit |= {"max_export": 0} | ({} if metered else {"meter": None, "actual": None})
        results = run(office([[0, 70, 0]], agents, circuit=circuit))
        assert results.summary["overload_instants"] == 0
        return results.measured[-1]

    margin = 1.5 * metered
    assert last() == pytest.approx([margin - 30, 0], abs=1e-6)
    assert last(overload_time=20) == pytest.approx([-59.4, 29.4 + margin], abs=1e-6)


def test_a_store_keeps_a_reserve_for_the_building_and_does_not_cycle():
    agents = [hungry("cars", 9, fallback=0), battery(energy=20)]
    site = office([[0, 70, 0], [3000, 120, 0]], agents, circuit={"overload_time": 60}, period=10)
    results = run(site, duration=3300)
    assert results.charges[295, 0] == pytest.approx(0.25, abs=0.01)
    assert results.measured[:, 1].min() > -1e-6
    assert results.measured[-1] == pytest.approx([0, 21.5], abs=1e-6)
    assert (true_import(site, results) > 100 + 1e-6).sum() <= 2


def test_a_store_lends_no_more_than_an_inner_circuit_lets_the_cars_take():
    site = office([[0, 70, 0]], [hungry("cars", 9, circuit="garage"), battery()])
    site["circuits"][0]["overload_time"] = 20
    site["circuits"].append({"name": "garage", "parent": "site", "max_import": 40})
    assert run(site).measured[-1] == pytest.approx([-40, 11.5], abs=1e-6)


@pytest.mark.parametrize("staging", ["delay-aware", "single", "two-stage"])
def test_a_store_covers_for_stations_that_are_slower_than_the_overload_time(staging):
    agents = [hungry("cars", 15, update_period=60, phase=55), battery(charge=0.25)]
    site = office(
        [*FLAT, [125, 65, 0]], agents, circuit={"overload_time": 5}, staging=staging, duration=260
    )
    results = run(site)
    assert 0 < results.summary["circuits"]["site"]["overload_longest"] <= 5
    assert results.measured[-1] == pytest.approx([-33.5, 0], abs=0.01)


def test_a_store_takes_the_pv_that_may_not_be_exported():
    rows, circuit = [[0, 30, 0], [40, 30, 70]], {"max_export": 20, "overload_time": 10}
    results = run(office(rows, [battery()], circuit=circuit))
    assert results.summary["circuits"]["site"]["overload_longest"] <= 3
    assert results.imports[-1, 0] == pytest.approx(-20, abs=0.5)


def test_the_meter_of_an_inner_circuit_counts_in_the_one_around_it():
    site = office([[0, 10, 0]], circuit={"parent": "mains"})
    site["circuits"].append(
        {"name": "mains", "max_import": 80, "load": 5, "actual": {"rows": FLAT}}
    )
    site["agents"][0]["device"]["fallback"] = 0
    results = run(site)
    assert results.measured[-1, 0] == pytest.approx(-63.5)
    assert results.imports[-1] == pytest.approx([73.5, 103.5])  # No meter sees the other 25 kW.


def test_the_ucsd_files_serve_as_they_are(tmp_path):
    load, pv = (
        data_file(f"ucsd_{x}_2019-08_09.csv") for x in ("StudentServices", "HopkinsParkingPV")
    )
    actual = {"load": {"file": str(load), "column": "RealPower"}, "pv": str(pv)}
    circuit = {"max_import": 220, "load": 200, "actual": actual, "overload_time": 300}
    site = office([], [park("cars", 20, fallback=0, update_period=60)], circuit=circuit)
    site |= {"start": "2019-09-09 00:00", "timezone": "America/Los_Angeles"}
    results = run(site, period=60, duration=86_400)
    cells = [dict(x.split(",")[:2] for x in f.read_text().splitlines()[1:]) for f in (load, pv)]
    for minute in (0, 14, 15, 780, 1439):
        row = f"9/9/2019 {minute // 60}:{minute % 60 // 15 * 15:02}"
        assert results.loads[minute, 0] == pytest.approx(
            float(cells[0][row]) - float(cells[1][row])
        )
    assert results.summary["circuits"]["site"]["overload_longest"] <= 180
    again = read_results(write_results(results, tmp_path))
    assert (again.loads == results.loads).all()
    with pytest.raises(InputError, match=r"StudentServices.* covers .* to 2019-10-01 00:00, but"):
        load_scenario(site, start="2019-09-30 12:00", period=60, duration=86_400)


def test_the_report_has_one_chart_of_the_site_and_judges_its_overloads(tmp_path):
    def page(results, name):
        return (write_results(results, tmp_path / name) / "report.html").read_text()

    results = simulate(load_scenario("office", duration=600))
    chart = page(results, "a").partition("Circuit site</b>")[2].partition("</figure>")[0]
    assert all(f">{line}</span>" in chart for line in ("building", "PV", "devices", "limit"))
    assert "<h1>The site kept its limits, in simulation" in page(results, "b")
    assert "<h1>A circuit was overloaded" in page(run(office(JUMP)), "c")
    tolerated = run(office(JUMP, circuit={"overload_time": 20}))
    assert "<h1>Each overload ended in time" in page(tolerated, "d")
    tolerated.imports[5] = np.nan
    assert "<h1>The loading is not known" in page(replace(tolerated), "e")


@pytest.mark.parametrize(
    ("circuit", "cause"),
    [
        ({"meter": {"agent": "carz"}}, "unknown agent 'carz'; did you mean 'cars'"),
        ({"meter": {"agent": "cars", "driver": "ocpp"}}, "unknown driver of a meter 'ocpp'"),
        ({"meter": {"agent": "cars", "driver": "modbus"}}, "power is missing"),
        ({"meter": {"agent": "cars", "driver": "mqtt"}}, "topic is missing"),
        ({"meter": {"agent": "cars", "settings": {"port": 1}}}, "unknown setting 'port'"),
        ({"actual": {}}, "actual needs a load, a pv, or rows"),
        ({"actual": {"rows": [[5, 1, 0], [0, 1, 0]]}}, "in order of time"),
        ({"actual": {"load": "absent.csv"}}, "absent.csv"),
        ({"overload_time": -1}, "overload_time must be from 0"),
    ],
)
def test_refusals(circuit, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(office(FLAT, circuit=circuit))


def test_warnings(tmp_path, caplog):
    (path := tmp_path / "load.csv").write_text("time,load\n0,1\n200,2\n")
    site = office(FLAT, signal=None, load=str(path), circuit={"load": None, "overload_time": 1})
    load_scenario(site)
    for words in ("load only shapes the signal", "give the building's peak", "may need 4 s"):
        assert words in caplog.text
