"""A real fleet through the loss of its operator, of its signal's node, and of a host."""

import os
import signal
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from support.devices.driving import free_port
from support.devices.modbus import Registers
from support.live_fleet import operating, running, saved
from support.processes import children
from support.scenarios.car_parks import store
from support.scenarios.metered_sites import hungry, office
from support.site.broker import Broker

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader

from distopt_ros import read_results
from distopt_ros.cli.main import main

pytestmark = pytest.mark.ros
CASES = Path(__file__).parents[1] / "support" / "cases" / "control"
ZONE = "Asia/Kathmandu"


def case(name):
    return yaml.safe_load((CASES / f"{name}.yaml").read_text())


def instants(operator, count, also=lambda: None):
    first = len(operator.tracking)
    assert operator.wait(lambda: also() or len(operator.tracking) >= first + count)


def test_cars_charge_and_the_limit_holds_without_a_broker_and_without_the_signals_node(tmp_path):
    broker, rows = Broker(), [[20 * k, 30 + 35 * (k % 2), 0] for k in range(40)]
    agents = [hungry("cars", 15, update_period=1, delay=1, fallback=0), store(charge=0.25)]
    site = office(rows, agents, circuit={"overload_time": 10}, duration=None, listeners=2)
    path = saved(tmp_path, site | {"signal": broker.settings, "offer": [], "agents_per_process": 2})
    with running("run", path, out=tmp_path / "out") as run:
        with operating(run, ["cars", "battery"]) as operator:
            operator.node.destroy_publisher(operator.reference)

            def follows(power):
                def right():
                    broker.publish(power)
                    return operator.tracking[-1].target == power

                assert operator.wait(right)

            instants(operator, 3)  # The broker is away from the start.
            with broker.serving():
                follows(4)
            instants(operator, 60)
            with broker.serving():
                follows(3)
                os.kill(run.pid_of("signal_source"), signal.SIGKILL)
                instants(operator, 25)
            assert any("no reference; the target is 0" in x.message for x in operator.diagnostics)
        run.process.terminate()
        summary = run.finish(1)
    for results in (read_results(run.out), read_results(run.out / "bag")):
        since = np.argmax(results.target == 4)
        assert np.nanpercentile(-results.measured[since:, 0], 5) > 25
        assert np.isfinite(results.loads).mean() > 0.9 and np.nanmax(results.imports) > 100
        assert results.summary["circuits"]["site"]["overload_longest"] <= 10
    assert summary["unattended_instants"] >= 70


def test_an_offer_keeps_its_time_through_a_hosts_reboot_and_a_restart(tmp_path):
    """It is on offer for four seconds in every eight, by the clock."""
    first = time.time() // 8 * 8

    def clock(unix):
        return f"{datetime.fromtimestamp(unix, ZoneInfo(ZONE)):%H:%M:%S}"

    offer = [
        {"from": clock(at), "until": clock(at + 4), "capacity": 5}
        for at in np.arange(first, first + 900, 8).tolist()
    ]
    hosts = {
        "roof": {"address": "127.0.0.1", "nodes": ["a", "signal_source"]},
        "cellar": {"address": "127.0.0.2", "nodes": ["b", "c", "monitor"]},
    }
    site = {"agents": [store(name) for name in "abc"], "circuits": {"name": "site"}, "hosts": hosts}
    site |= {"start": "now", "timezone": ZONE, "offer": offer, "demand": 5, "beta": 1}
    site |= {"duration": 900, "period": 0.5, "listeners": ["a", "b"], "agents_per_process": 2}
    assert main(["split", str(saved(tmp_path, site)), "--out", str(tmp_path / "hosts")]) == 0
    namespace, out, marks = f"hosts_{os.getpid()}", tmp_path / "out", []

    def host(name, *words):
        path = tmp_path / "hosts" / f"{name}.yaml"
        return running("run", path, "--network", "--namespace", namespace, *words, out=out)

    def watch(operator):
        assert operator.wait(lambda: operator.tracking and operator.tracking[-1].target == 5)
        marks.append(time.time())
        instants(operator, 18)

    for boots in (2, 1):
        with host("cellar", "--resume") as cellar:
            cellar.namespace = namespace
            with operating(cellar, []) as operator:
                operator.node.destroy_publisher(operator.reference)
                for _ in range(boots):
                    operator.tracking.clear()
                    with host("roof") as roof:
                        watch(operator)
                        for pid in (*children(roof.process), roof.process.pid):
                            os.kill(pid, signal.SIGKILL)
                    instants(operator, 8)
    results = read_results(out)
    unix = results.began + results.time
    clear = np.abs(unix % 4 - 2) < 0.9  # away from each offer's ends
    sold = np.where(unix % 8 < 4, 5, 0)
    assert (results.offered[clear] == sold[clear]).all()
    heard = clear & np.isfinite(results.target)
    assert (results.target[heard] == sold[heard]).all()
    for mark in marks:
        assert set(results.target[heard & (unix > mark) & (unix < mark + 9)]) == {0, 5}
    assert results.summary["unattended_instants"] >= 4


def test_a_cut_stands_when_the_run_is_resumed(tmp_path):
    site = case("resume_cut") | {"duration": 6}
    site["circuits"][0]["changes"][0]["at"] = 3
    for _ in range(2):
        with running("run", saved(tmp_path, site), "--resume", out=tmp_path / "out") as run:
            run.finish()
    results = read_results(run.out)
    later = results.time >= 3
    assert later.sum() >= 8 and (results.max_imports[later] == 5).all()
    assert np.nanmax(results.imports[later]) == pytest.approx(5)


@pytest.mark.parametrize("baseline", [12, None])
def test_running_air_handlers_are_not_touched(tmp_path, baseline):
    site = case("running_air_handlers") | {"duration": 8, "period": 1}
    settings = site["agents"][1]["device"]["settings"]
    settings |= {"port": free_port(udp=True), "meter_baseline": baseline}
    words = [sys.executable, "-m", "distopt_ros", "emulate", saved(tmp_path, site)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            assert "Serving" in emulator.stdout.readline()
            with running("run", words[-1], out=tmp_path / "out") as run:
                run.finish()
        finally:
            emulator.terminate()
    results = read_results(run.out)
    assert results.imports[2:-1, 0] == pytest.approx(84, abs=0.01)
    with AnyReader([run.out / "bag"]) as bag:
        own = [x for x in bag.connections if x.topic.endswith("ahu/setpoint")]
        sent = [bag.deserialize(data, x.msgtype) for x, _, data in bag.messages(own)]
    assert sent and all(each.release for each in sent)


def test_the_office_runs_through_its_emulators(tmp_path):
    with running("run", "office", "--duration", 30, out=tmp_path / "out") as run:
        summary = run.finish()
    results = read_results(run.out)
    assert np.median(results.loads[-5:] + results.pv[-5:]) == pytest.approx(70.9, abs=1)
    assert results.measured[-1, :2].sum() < -60 and summary["devices"] == "simulated"
    assert summary["start"] == "2026-06-15 07:30"


def test_a_real_meter_that_falls_silent_is_reported_and_its_building_is_replayed(tmp_path):
    (device := Registers()).add("power", 0, "h", 400)
    settings = {"port": device.port, "timeout": 2, "power": {"address": 0, "scale": 0.1}}
    circuit = {"actual": None, "meter": {"agent": "cars", "driver": "modbus", "settings": settings}}
    path = saved(tmp_path, office([], circuit=circuit, duration=None, period=0.5))
    with running("run", path, out=tmp_path / "out") as run:
        with operating(run, ["cars"]) as operator:

            def draw(power):
                return operator.measured.get("cars") == pytest.approx(-power, abs=0.2)

            device.before_read = lambda: device.__setitem__(
                "power", round(400 - 10 * operator.measured.get("cars", 0))
            )
            with device.serving():
                assert operator.wait(lambda: draw(58.5))
                instants(operator, 8)
            assert operator.wait(lambda: draw(30))
            lost = "its meter is lost, so its load is assumed: no usable value"
            assert operator.wait(lambda: any(lost in x.message for x in operator.diagnostics))
        run.process.terminate()
        summary = run.finish()
    assert summary["circuits"]["site"]["unmetered_instants"] and summary["devices"] == "mixed"
    assert "the meter of circuit site is silent" in run.output
    with running("replay", run.out, out=tmp_path / "again") as replay:
        assert replay.finish()["devices"] == "simulated"
    assert np.nanmedian(read_results(replay.out).loads) == pytest.approx(40, abs=0.2)
