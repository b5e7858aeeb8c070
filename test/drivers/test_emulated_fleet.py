"""`distopt emulate`, `probe` and `run`, with emulated devices behind the protocols."""

import csv
import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from support.devices.driving import (
    DEADLINE,
    LOOPBACK,
    NOT_LOOPBACK,
    driving,
    emulating,
    free_port,
    power,
    reading,
    until,
)
from support.processes import children
from support.sample_fleets import shipped_text

import pytest
from mcap.reader import make_reader

from distopt_ros import Device, read_results
from distopt_ros.cli.main import main
from distopt_ros.deploy.plan import make_plan
from distopt_ros.scenario.reader import load_scenario

pytestmark = pytest.mark.devices
needs_ros = pytest.mark.skipif(not find_spec("rclpy"), reason="ROS 2 is not installed")
SECRET = "correct-horse-battery-staple"


def write_scenario(folder, devices, **top):
    agents = [
        {"name": name, "p_min": -limit, "p_max": limit, "a": a, "b": 0, "device": device}
        for name, (limit, a, device) in devices.items()
    ]
    path = folder / "scenario.yaml"
    path.write_text(json.dumps({"agents": agents, "agents_per_process": 9, **top}))
    return str(path)


def entry(kind, driver, count=1, **settings):
    timing = {"delay": 0, "update_period": 0}
    return {"type": kind, "count": count, **timing, "driver": driver, "settings": settings}


def devices_of(scenario):
    return [device for own in load_scenario(scenario).roster.devices for device in own]


@contextmanager
def distopt(folder, *words):
    """Its parameter files, its ROS logs and all that it prints land in `folder`."""
    own = {"TMPDIR": str(folder), "ROS_LOG_DIR": str(folder / "logs")}
    own["ROS_DOMAIN_ID"] = str(61 + os.getpid() % 9)
    if words[0] == "run":
        words += ("--namespace", f"devices_{os.getpid()}", "--out", str(folder / "out"))
    with (folder / "printed").open("w") as printed:
        process = subprocess.Popen(
            [sys.executable, "-m", "distopt_ros", *words],
            env=os.environ | own,
            stdout=printed,
            stderr=subprocess.STDOUT,
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(DEADLINE)
        finally:
            process.kill()
            print((folder / "printed").read_text())


def test_ring9_protocols_is_ring9_but_for_its_drivers():
    plain, wired = load_scenario("ring9"), load_scenario("ring9_protocols")
    stripped = [replace(d, driver="simulated", settings={}) for d in devices_of("ring9_protocols")]
    assert stripped == devices_of("ring9")
    for part in ("a", "b"):
        costs = (getattr(scenario.roster.fleet.cost, part).tolist() for scenario in (plain, wired))
        assert next(costs) == next(costs)
    assert (wired.listeners, wired.constants) == (plain.listeners, plain.constants)


def test_probe_shows_what_emulate_serves(tmp_path, capsys):
    ports = {}
    while len(ports) < 6:
        ports[free_port(udp=len(ports) < 2)] = None
    shipped, fresh = shipped_text("ring9_protocols"), map(str, ports)
    moved = {port: next(fresh) for port in sorted(set(re.findall(r"(?<=port: )\d+", shipped)))}
    scenario = tmp_path / "ring.yaml"
    scenario.write_text(re.sub(r"(?<=port: )\d+", lambda port: moved[port[0]], shipped))

    def probe():
        assert main(["probe", str(scenario), "--json", "--wait", str(DEADLINE)]) == 0
        return json.loads(capsys.readouterr().out)["devices"]

    assert main(["probe", str(scenario), "--agent", "battery", "--wait", "0"]) == 1
    assert re.search(r"battery +sunspec .* - +- +- ", capsys.readouterr().out)
    with distopt(tmp_path, "emulate", str(scenario)) as emulator:
        until(lambda: "Serving 58 simulated units" in (tmp_path / "printed").read_text())
        rows = until(probe, lambda seen: not any(row["fault"] for row in seen))
        assert main(["emulate", str(scenario)]) == 2
        assert "cannot listen on" in capsys.readouterr().err
    assert emulator.returncode == 0
    assert {row["driver"] for row in rows} == {"sunspec", "modbus", "ocpp", "bacnet"}
    assert all(row["reverts"] == (row["driver"] != "bacnet") for row in rows)
    assert [row["power"] for row in rows] == pytest.approx([0] * 26, abs=0.01)
    assert sum(row["p_max"] - row["p_min"] for row in rows) == pytest.approx(184.3)


def test_probe_writes_nothing(tmp_path):
    fans = {"points": "binary-output:{n}", "meter": "analog-input:1", "port": free_port(udp=True)}
    scenario = write_scenario(
        tmp_path,
        {
            "cars": (2, 1, entry("v1g", "ocpp", 1, port=free_port(), chargers="cp")),
            "fans": (2, 1, entry("ahu", "bacnet", 2, host=LOOPBACK, **fans)),
            "store": (2, 1, entry("battery", "sunspec", host=LOOPBACK, port=free_port())),
        },
    )
    with emulating(*devices_of(scenario)) as site:
        charger, controller, bank = site.parts
        # A release would undo each of these.
        schedule = {"start_schedule": "2020-01-01T00:00:00Z", "charging_schedule_period": []}
        schedule["charging_rate_unit"] = "A"
        charger.cars[1].profiles[7301] = 1, schedule
        slots = controller.switches[0].priorityArray
        slots[11] = type(slots[11])(enumerated=1)
        bank.put(704, "WSetEna", 1)
        bank.put(704, "WSetRvrtTms", 15)
        assert main(["probe", scenario, "--wait", str(DEADLINE)]) == 0
        assert charger.cars[1].profiles[7301][1] is schedule
        assert (slots[11].enumerated, bank.get(704, "WSetEna")) == (1, 1)


@pytest.mark.parametrize(
    ("driver", "settings"),
    [
        ("sunspec", {"model": 124, "sign": -1}),
        (
            "modbus",
            {
                "power": {"address": 0, "type": "float32", "scale": 1},
                "setpoint": {"address": 2, "scale": 0.01},
            },
        ),
    ],
)
def test_emulated_registers_act_on_a_setpoint(driver, settings):
    settings = {"host": LOOPBACK, "port": free_port(), "unit": [1, 2], **settings}
    device = Device("battery", -4, 4, 2, driver=driver, settings=settings)
    with emulating(device), driving(device) as opened:
        reading(opened)
        for command in (3, -1):
            opened.command(command, 0)
            power(opened, command)
        opened.release(0)
        power(opened, 0)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        pytest.param("run", "agent far: 127.1 is not loopback", marks=needs_ros),
        ("emulate", "emulated on loopback only"),
    ],
)
def test_a_remote_device_is_refused_before_anything_connects(tmp_path, command, words):
    with socket.create_server((LOOPBACK, 0)) as server:
        port = server.getsockname()[1]
        devices = {
            name: (2, 1, entry("battery", "sunspec", host=host, port=port))
            for name, host in (("near", LOOPBACK), ("far", NOT_LOOPBACK))
        }
        with distopt(tmp_path, command, write_scenario(tmp_path, devices)) as process:
            assert process.wait(DEADLINE) == 2
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    (message,) = (tmp_path / "printed").read_text().splitlines()
    assert words in message


@needs_ros
@pytest.mark.ros
def test_run_starts_the_emulator_that_a_scenario_asks_for(tmp_path):
    store = entry("battery", "sunspec", host=LOOPBACK, port=free_port(), poll=0.05)
    devices = {"store": (4, 1, store), "ideal": (4, 1, {"type": "ideal"})}
    scenario = write_scenario(tmp_path, devices, emulate=True, demand=3, duration=600)
    with distopt(tmp_path, "run", scenario) as run:
        until(lambda: re.search(r"delivered +3\.0 kW", (tmp_path / "printed").read_text()))
    assert run.returncode == 0
    assert re.search(r"Devices +simulated", (tmp_path / "printed").read_text())


def contents(folder):
    """Of every file below the folder, by name."""
    found = {}
    for path in filter(Path.is_file, folder.rglob("*")):
        found[path.name] = found.get(path.name, b"") + path.read_bytes()
    return found


def bag_messages(folder):
    """Bags are compressed, so a search of their bytes would find nothing."""
    for path in folder.rglob("*.mcap"):
        with path.open("rb") as file:
            yield from (message.data for *_, message in make_reader(file).iter_messages())


@needs_ros
@pytest.mark.ros
def test_after_kill_9_devices_revert_the_fleet_covers_and_no_secret_was_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("CAR_PASSWORD", SECRET)
    modbus = {"host": LOOPBACK, "port": free_port(), "timeout": 3}
    cars = {"port": free_port(), "chargers": "cp{n}", "password_env": "CAR_PASSWORD", "timeout": 3}
    fans = {"host": LOOPBACK, "port": free_port(udp=True), "points": "binary-output:{n}"}
    fans |= {"meter": "analog-input:1", "heartbeat": "analog-value:1", "timeout": 3}
    fans |= {"meter_baseline": 2}
    stores = [
        entry("battery", "sunspec", unit=unit, model=model, **modbus) | {"p_min": -3, "p_max": 3}
        for unit, model in ((1, 704), (2, 124))
    ]
    devices = {
        "spare": (20, 1, {"type": "ideal"}),
        "stores": (6, 1, stores),
        "cars": (8, 1, entry("v1g", "ocpp", 2, **cars) | {"min_rate": 0}),
        "fans": (2, 1, entry("ahu", "bacnet", 2, **fans)),
    }
    scenario = write_scenario(tmp_path, devices, demand=8, duration=600, staging="single")

    with emulating(*devices_of(scenario)) as site, distopt(tmp_path, "run", scenario) as run:

        def delivered():
            """By the two batteries, the chargers and the fans; None where nothing holds one."""
            return [[plant.target for plant in plants] for plants in site.plants]

        def near(expected):
            return lambda seen: (
                [sum(p or 0 for p in group) for group in seen] == pytest.approx(expected, abs=0.05)
            )

        until(delivered, near([1, 1, 2, 2]))
        started, kept = children(run), contents(tmp_path)
        bridges = [
            n for n, line in started.items() if re.search(rb"(stores|cars|fans)_bridge", line)
        ]
        assert len(bridges) == 3
        for number in bridges:
            os.kill(number, signal.SIGKILL)
        until(delivered, near([0, 0, 0, 0]))
        # Nobody cleared the chargers' profiles: their last period is what holds the baseline.
        assert all(part.cars[1].profiles for part in site.parts[2:4])
        printed = tmp_path / "printed"
        until(lambda: re.search(r"(?s)fell silent.*delivered +unknown", printed.read_text()))
        until(lambda: read_results(tmp_path / "out").measured[-1, 0] == pytest.approx(8))

    rows = list(csv.DictReader((tmp_path / "out" / "timeseries.csv").read_text().splitlines()))
    spare = [round(float(row["setpoint.spare"] or 0), 3) for row in rows]
    assert 8 in spare[spare.index(2) :]
    written, messages = contents(tmp_path), list(bag_messages(tmp_path))
    assert b"CAR_PASSWORD" in kept["cars_bridge.yaml"]
    assert messages
    assert {"report.html", "summary.json"} <= written.keys()
    for data in (*started.values(), *kept.values(), *written.values(), *messages):
        assert SECRET.encode() not in data


def test_bridges_share_a_process_only_if_they_share_a_gateway(tmp_path):
    def store(port, unit, **more):
        return entry("battery", "sunspec", host=LOOPBACK, port=port, unit=unit, **more)

    own = [store(502, 1), store(503, 1), store(504, 1), [store(502, 2), store(503, 2)]]
    own.append(store(502, 3, own_connection=True))
    scenario = write_scenario(
        tmp_path, {name: (2, 1, d) for name, d in zip("abcde", own, strict=True)}
    )
    processes = make_plan(load_scenario(scenario)).processes
    bridges = [
        "".join(sorted(n[0] for n in p.nodes)) for p in processes if p.executable == "bridge"
    ]
    assert sorted(bridges) == ["abd", "c", "e"]
