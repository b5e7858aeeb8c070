"""Meters over their real protocols: on other stacks, and on the project's emulator."""

import json
import math
import subprocess
import sys
from contextlib import closing, contextmanager

from support.devices.driving import LOOPBACK, free_port, until
from support.devices.modbus import Registers
from support.scenarios.car_parks import store
from support.scenarios.metered_sites import office
from support.site.broker import TOPIC, Broker

import pytest

from distopt_ros import load_scenario
from distopt_ros.cli.main import main
from distopt_ros.deploy.plan import make_plan
from distopt_ros.meters.meter import Meter, MeterEntry

pytestmark = pytest.mark.devices


def opened(driver, **settings):
    entry = MeterEntry(0, "site", "a", driver, {"timeout": 1} | settings, limit=100)
    return closing(Meter(entry, 0.1, 0))


def reads(meter, power, also=lambda: None):
    until(lambda: also() or meter.read(0, {}).power, lambda seen: seen == pytest.approx(power))


def fails(meter, words, also=lambda: None):
    found = until(lambda: also() or meter.read(0, {}), lambda seen: words in seen.fault)
    assert math.isnan(found.power)


def sunspec(model, length, **points):
    """The offsets are those of the SunSpec Alliance's models, counted from the model's ID."""
    registers, start = Registers(), 40070
    layout = [(40000, "4s", b"SunS"), (40002, "H", 1), (40003, "H", 66), (start, "H", model)]
    layout += [(start + 1, "H", length), (start + length + 2, "H", 0xFFFF)]
    for k, each in enumerate(layout):
        registers.add(k, *each)
    for name, (offset, code, value) in points.items():
        registers.add(name, start + offset, code, value)
    return registers


@pytest.mark.parametrize("model", [201, 203])
def test_a_sunspec_meter_of_integers_whose_scale_factor_changes(model):
    device = sunspec(model, 105, W=(18, "h", -12_340), W_SF=(22, "h", 0))
    with opened("sunspec", port=device.port, sign=-1) as meter:
        fails(meter, "no connection")
        with device.serving():
            reads(meter, 12.34)
            device["W_SF"] = 1
            reads(meter, 123.4)
            device["W"] = None
            fails(meter, "not a finite number")
            device["W"], device["W_SF"] = 30_000, 3
            fails(meter, "check its scale")
            assert not device.writes
        fails(meter, "no connection")


def test_a_sunspec_meter_of_floats_and_a_unit_that_is_no_meter():
    device, inverter = sunspec(213, 124, W=(28, "f", 45_600.0)), sunspec(103, 50)
    with device.serving(), opened("sunspec", port=device.port) as meter:
        reads(meter, 45.6)
        device["W"] = math.nan
        fails(meter, "not a finite number")
    with inverter.serving(), opened("sunspec", port=inverter.port) as meter:
        fails(meter, "none of the meter models")


def test_a_register():
    (device := Registers()).add("power", 52, "i", -25_000)
    power = {"address": 52, "type": "int32", "scale": 0.001}
    with device.serving(), opened("modbus", port=device.port, power=power) as meter:
        reads(meter, -25)
        device["power"] = None
        fails(meter, "not a finite number")


def test_a_topic():
    broker, settings = Broker(), {"topic": TOPIC, "field": "em.watts", "scale": 0.001}
    kept = '{"em": {"watts": 5}}'
    with broker.serving(retained=kept), opened("mqtt", port=broker.port, **settings) as meter:
        fails(meter, "retained")
        reads(meter, 61.5, lambda: broker.publish('{"em": {"watts": 61500}}'))
        fails(meter, "no usable value")


def emulated_site(driver, settings):
    battery = store(driver="sunspec", settings={"host": LOOPBACK, "port": free_port()})
    battery["device"]["settings"] |= {"quirks": "one_connection", "baseline": -2}
    settings = {"port": battery["device"]["settings"]["port"]} | settings
    meter = {"agent": "battery", "driver": driver, "settings": settings}
    return office([[0, 50, 8]], [battery], circuit={"meter": meter})


@contextmanager
def emulator(path):
    words = [sys.executable, "-m", "distopt_ros", "emulate", path]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert "Serving 2 simulated units" in process.stdout.readline()
            yield
        finally:
            process.terminate()


@pytest.mark.parametrize(
    ("driver", "settings", "power"),
    [
        ("sunspec", {"unit": 200}, 44),
        ("sunspec", {"unit": 200, "quirks": "reversed"}, -44),
        ("modbus", {"unit": 2, "power": {"address": 9, "scale": 0.1, "table": "input"}}, 44),
        ("mqtt", {"topic": "site/meter", "field": "a.b", "time_field": "t", "scale": 0.001}, 44),
    ],
)
def test_probe_reads_the_emulator_beside_a_battery_on_one_connection(
    tmp_path, capsys, driver, settings, power
):
    broker = Broker()
    site = emulated_site(driver, settings | ({"port": broker.port} if driver == "mqtt" else {}))
    (path := tmp_path / "site.yaml").write_text(json.dumps(site))
    assert main(["probe", str(path), "--wait", "0.3", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["meters"][0]["import"] is None
    with broker.serving(), emulator(path):
        assert main(["probe", str(path), "--wait", "60", "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["meters"]
    assert (found["import"], "reversed" in found["fault"]) == (pytest.approx(power), power < 0)


def test_an_emulated_meter_refuses_devices_that_it_cannot_see(tmp_path):
    site = emulated_site("sunspec", {"unit": 200})
    site["agents"].append(store("other"))
    (path := tmp_path / "site.yaml").write_text(json.dumps(site))
    words = [sys.executable, "-m", "distopt_ros", "emulate", path]
    refused = subprocess.run(words, capture_output=True, text=True, timeout=90, check=False)
    assert refused.returncode == 2 and "cannot see the devices of other" in refused.stderr


def test_a_meter_shares_the_process_of_a_device_at_its_address():
    site = emulated_site("sunspec", {"unit": 200})
    site["agents"].append(store("other"))
    site["circuits"][0]["meter"]["agent"] = "other"
    (bridges,) = (x for x in make_plan(load_scenario(site)).processes if x.executable == "bridge")
    assert set(bridges.nodes) == {"battery_bridge", "other_bridge"}
