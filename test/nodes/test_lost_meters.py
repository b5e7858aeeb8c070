"""A live site whose chargers, bridge and monitor are lost, as each of its readers sees it."""

import os
import signal
import time

from support.devices.charger import Charger, node_relay
from support.devices.driving import LOOPBACK, free_port, until
from support.live_fleet import operating, running, saved
from support.sample_fleets import NINE
from support.scenarios.car_parks import park, store
from support.site.broker import Broker
from support.site.browser import PAGE_ADDRESS, browsing, needs_browser

import numpy as np
import pytest

from distopt_ros import read_results
from distopt_ros.cli.main import main

pytestmark = pytest.mark.ros
TONE = "document.querySelector('#verdict').style.getPropertyValue('--tone')"


class Site:
    """One charger on another OCPP stack, whose car draws less than the fallback."""

    def __init__(self, relay):
        self._relay, self._port = relay, free_port()
        settings = {"port": self._port, "chargers": "cp{n}", "voltage": 250, "patience": 60}
        powers = {"max_power": 6, "min_power": 1.5, "fallback": 2}
        cars = park("cars", 1, driver="ocpp", settings=settings, **powers)
        circuit = {"name": "site", "max_import": 20}
        self.keys = {"agents": [cars, store(circuit=None)], "circuits": [circuit], "start": "now"}
        self.keys |= {"period": 0.5, "agents_per_process": 1}

    def connect(self):
        def attempt():
            try:
                return Charger(self._relay, f"ws://{LOOPBACK}:{self._port}")
            except ConnectionError:
                time.sleep(0.2)

        charger = until(attempt)
        charger.status("Charging")
        charger.meter((1500, "W"))
        return charger


@pytest.fixture
def site():
    with node_relay() as relay:
        yield Site(relay)


def test_telemetry_diagnostics_and_results_through_a_lost_charger_and_a_killed_bridge(
    tmp_path, site
):
    def shows(levels, known):
        def right():
            broker.publish(0)
            seen = {x.hardware_id.rpartition("/")[2]: x.level[0] for x in operator.diagnostics}
            told = broker.telemetry[-1:]
            as_told = told and (told[0]["delivered"] is not None) == known
            return as_told and (seen.get("cars"), seen.get("circuit site")) in levels

        assert operator.wait(right)

    broker, well, lost = Broker(), [(0, 0), (1, 0)], [(2, 3)]
    offer = {"from": "00:00", "until": "24:00", "capacity": 40}
    path = saved(tmp_path, site.keys | {"signal": broker.settings, "offer": offer})
    with broker.serving(), running("run", path, "--respawn", out=tmp_path / "out") as run:
        with operating(run, []) as operator:
            operator.node.destroy_publisher(operator.reference)
            charger = site.connect()
            shows(well, known=True)
            assert operator.wait(
                lambda: (
                    broker.publish(0)
                    or any("±40 kW is on" in x.message for x in operator.diagnostics)
                )
            )
            charger.close()
            shows(lost, known=False)
            site.connect()
            shows(well, known=True)
            os.kill(run.pid_of("cars_bridge"), signal.SIGKILL)
            shows(lost, known=False)
            site.connect()
            shows(well, known=True)
        run.process.terminate()
        run.finish()
    for results in map(read_results, (run.out, run.out / "bag")):
        unknown = np.isnan(results.measured[:, 0])
        assert set(results.measured[~unknown, 0]) <= {0, -1.5}  # and never the fallback
        assert unknown.any() and np.isnan(results.delivered[unknown]).all()
        assert results.summary["circuits"]["site"]["unmetered_instants"] == unknown.sum()
        assert [each.departure for each in results.sessions] == [None]


@needs_browser
def test_a_browser_sees_a_lost_charger_and_then_a_lost_bridge(tmp_path, site):
    def text(part):
        return tab.value(f"document.querySelector('{part}')?.innerText") or ""

    path = saved(tmp_path, site.keys | {"demand": 0, "duration": 600})
    with (
        running("run", path, "--web=0", "--no-record", out=tmp_path / "out") as run,
        browsing(tmp_path / "profile") as tab,
    ):
        charger = site.connect()
        tab.open(until(lambda: PAGE_ADDRESS.search(run.output))[1])
        until(lambda: "1 car at 1 station" in text("#cars") and "1.5" in text("#circuits"))
        for lose, cause in (
            (charger.close, "cp1 is lost"),
            (lambda: os.kill(run.pid_of("cars_bridge"), signal.SIGKILL), "its bridge is lost"),
        ):
            lose()
            until(lambda: cause in text("#graph") and "loading is unknown" in text("#circuits"))  # noqa: B023
            until(lambda: "Delivered\nunknown" in text("#verdict"))
            assert text("h1") == "1 agent with lost devices: cars"
            assert tab.value(TONE) == "var(--bad)"
            assert "cp1" in text("#cars") and "the station is lost" in text("#cars")
            assert "finished" not in text("#cars") and "overloaded" not in text("main")
        assert tab.errors == []


@needs_browser
@pytest.mark.parametrize(
    ("gain", "demand", "headline", "tone"),
    [(0, 40, "40 kW off target", "warn"), (1, 50.2, "Following the reference", "good")],
)
def test_a_browser_sees_a_steady_headline_that_goes_by_the_meters(
    tmp_path, gain, demand, headline, tone
):
    device = {"type": "battery", "update_period": 0, "energy": 900, "actual": {"gain": gain}}
    agent = {"name": "x", "p_min": -50, "p_max": 50, "a": 1, "device": device}
    path = saved(tmp_path, {"agents": [agent], "demand": demand, "duration": 600})
    with (
        running("run", path, "--web=0", "--no-record", out=tmp_path / "out") as run,
        browsing(tmp_path / "profile") as tab,
    ):
        tab.open(until(lambda: PAGE_ADDRESS.search(run.output))[1])
        tones = []
        while not tab.value("plot.data[0].length > 14"):
            tones.append(tab.value(TONE))
            time.sleep(0.1)
        assert tab.value("document.querySelector('h1').innerText").startswith(headline)
        assert set(tones[-20:]) == {f"var(--{tone})"}
        assert ("var(--good)" in tones) == (tone == "good")


def test_a_stalled_monitor_and_recorder_leave_a_gap_and_blame_nobody(tmp_path):
    keys = {
        "agents": NINE[:2],
        "agents_per_process": 2,
        "demand": 8,
        "duration": 600,
        "period": 0.5,
    }
    keys["protocol"] = {"silence": 30}
    with running("run", saved(tmp_path, keys), out=tmp_path / "out") as run:
        with operating(run, ["ahu1"]) as operator:
            operator.node.destroy_publisher(operator.reference)
            assert operator.wait(lambda: max(operator.setpoints, default=0) > 4)
            observers = [run.pid_of(name) for name in ("monitor", "recorder")]
            for order in (signal.SIGSTOP, signal.SIGCONT):
                for pid in observers:
                    os.kill(pid, order)
                end = max(operator.setpoints) + 18
                assert operator.wait(lambda end=end: max(operator.setpoints) > end)
        run.process.terminate()
        run.finish()
    for summary in (read_results(place).summary for place in (run.out, run.out / "bag")):
        assert summary["unrecorded_instants"] > 0
        assert (summary["instants_without_reference"], summary["missing_measurements"]) == (0, 0)


def test_resume_refuses_the_folder_of_a_simulation(tmp_path):
    path = saved(tmp_path, {"agents": NINE[:2], "duration": 3})
    out = tmp_path / "out"
    assert main(["simulate", str(path), "--out", str(out)]) == 0
    before = {each: each.read_bytes() for each in out.iterdir()}
    with running("run", path, "--resume", out=out) as run:
        run.finish(status=2)
    assert "its rows are from the simulator" in run.output
    assert {each: each.read_bytes() for each in out.iterdir()} == before
