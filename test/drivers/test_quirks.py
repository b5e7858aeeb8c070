"""Each quirk of the emulators, and what its driver and the step test make of it."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict

from support.devices.driving import DEADLINE, NOT_LOOPBACK, driving, emulating, reading, until
from support.devices.entries import entry_for
from support.devices.modbus import battery, sunspec

import pytest

from distopt_ros import InputError
from distopt_ros.cli.main import main
from distopt_ros.drivers.quirks import QUIRKS
from distopt_ros.drivers.registry import check_device
from distopt_ros.drivers.step_test import StepTest

pytestmark = pytest.mark.devices
# Under the others a device follows. The command is 2 kW, except for those that are given one.
FAULTS = {
    "flaky_link": "is lost",
    "drops_timer": "WSetRvrtTms did not keep",
    "hidden_pv": "cannot be told apart",
    "no_grid_charging": "ChaGriSet is 0",
    "below_reserve": "MinRsvPct",
    "faulted": "is faulted",
    "empty_bay": "cp2 is not charging (Available)",
    "full_car": "cp2 is not charging (its car draws nothing)",
    "three_phase_car": "under a ceiling of",
    "old_samples": "over a minute old",
    "no_priority_array": "no priority array",
    "rejects_null": "Null does not release it",
    "overridden": "held at priority 8",
    "meter_fault": "is in fault",
}
COMMANDS = {"none_running": -2}
SETTINGS = {"flaky_link": {"patience": 0.3}, "needs_rest": {"min_interval": 2}}


def outcome(site_entry):
    name, device = site_entry
    command = COMMANDS.get(name, 2)
    expected = -command if name == "reversed_sign" else command
    with driving(device) as driver:
        driver.command(command, 0)
        if name in FAULTS:
            return reading(driver, lambda seen: FAULTS[name] in seen.fault)
        return until(
            lambda: (driver.read(0), name),
            lambda seen: not seen[0].fault and abs(seen[0].power - expected) < 0.3,
        )


@pytest.mark.parametrize("driver", ["sunspec", "modbus", "ocpp", "bacnet"])
def test_under_each_quirk_a_device_follows_or_its_fault_is_named(driver):
    names, devices = [name for name, q in QUIRKS.items() if driver in q.drivers.split()], {}
    while len({device.settings["port"] for device in devices.values()}) < len(names):
        devices = {name: entry_for(driver, [name], **SETTINGS.get(name, {})) for name in names}
    with emulating(*devices.values()), ThreadPoolExecutor(len(names)) as pool:
        assert len(list(pool.map(outcome, devices.items()))) >= 8


@pytest.mark.parametrize(
    ("driver", "settings", "words"),
    [
        ("sunspec", {"quirks": ["empty_bay"]}, "quirks must be one of flaky_link, late_writes"),
        ("sunspec", {"quirks": ["percent_only"], "model": 124}, "both model 704 and model 124"),
        ("sunspec", {"battery_modules": [3]}, "battery_modules must be two"),
        ("modbus", {"min_interval": 6}, "at most a third of timeout"),
        ("ocpp", {"chargers": "twin"}, "its own name in chargers, or connector"),
        ("ocpp", {"chargers": "twin", "connector": [1, 2], "purpose": "station"}, "one by one"),
        (
            "ocpp",
            {"chargers": "twin", "connector": [1, 2], "password_env": "P{n}"},
            "same password",
        ),
    ],
)
def test_settings_that_do_not_fit_are_refused(driver, settings, words):
    with pytest.raises(InputError, match=words):
        check_device(entry_for(driver, **settings))


def scenario_of(folder, **devices):
    agents = [
        {"name": name, "p_min": -4, "p_max": 4, "a": 1, "device": asdict(device)}
        for name, device in devices.items()
    ]
    (path := folder / "site.yaml").write_text(json.dumps({"agents": agents}))
    return str(path)


def test_a_probe_fails_only_for_what_needs_somebody(tmp_path, capsys):
    store, cars = entry_for("sunspec", ["no_grid_charging"]), entry_for("ocpp", ["empty_bay"])
    scenario = scenario_of(tmp_path, store=store, cars=cars)
    with emulating(store, cars):
        assert main(["probe", scenario, "--agent", "store", "--wait", str(DEADLINE)]) == 1
        assert "50%  yes      cannot charge from the grid: ChaGriSet" in capsys.readouterr().out
        assert main(["probe", scenario, "--agent", "cars", "--wait", str(DEADLINE)]) == 0
        assert "is not charging (Available)" in capsys.readouterr().out


def test_the_step_test_reports_sign_delay_and_gain_and_restores_each_device():
    def step(entry):
        with driving(entry) as driver:
            reading(driver)
            return StepTest(entry, driver, None, grace=1.5).run()

    devices = {driver: entry_for(driver) for driver in ("sunspec", "ocpp", "bacnet")}
    devices["reversed"] = entry_for("modbus", ["reversed_sign"])
    with ExitStack() as stack:
        site = stack.enter_context(emulating(*devices.values()))
        half, deaf = (stack.enter_context(sunspec(701, 704).serving()) for _ in range(2))
        half.late = 0.5
        half.before_read = lambda: half.__setitem__("W", 5 * half["WSet"] * half["WSetEna"])
        devices |= {"half": battery(half, grace=2), "deaf": battery(deaf)}
        found = [[plant.target for plant in plants] for plants in site.plants], dict(half.words)
        with ThreadPoolExecutor(len(devices)) as pool:
            seen = dict(zip(devices, pool.map(step, devices.values()), strict=True))
        time.sleep(0.2)
        until(lambda: [[plant.target for plant in plants] for plants in site.plants] == found[0])
        assert half.words | {half.points["W"][0]: 0} == found[1]
    for name, size in (("sunspec", 0.4), ("ocpp", 0.5), ("bacnet", 2)):
        for response in seen[name]:
            assert (response.sign, response.fault) == (1, "")
            assert (response.step, response.gain) == pytest.approx((size, 1), abs=0.03)
    assert [(r.sign, r.fault[:19]) for r in seen["reversed"]] == [(-1, "moved the wrong way")] * 2
    (response,) = seen["half"]
    assert (response.gain, response.fault[:8]) == (pytest.approx(0.5), "gave 50%")
    assert response.delay >= 0.5
    assert seen["deaf"][0].fault.startswith("did not move")


def test_the_step_test_is_asked_for_and_needs_the_permission_to_write(tmp_path, capsys):
    near, far = entry_for("sunspec"), entry_for("sunspec", host=NOT_LOOPBACK)
    scenario = scenario_of(tmp_path, near=near, far=far)
    assert main(["probe", scenario, "--step"]) == main(["probe", scenario, "--step-size", "1"]) == 2
    assert "allow_remote_writes" in capsys.readouterr().err
    words = ["--agent", "near", "--step", "--step-size", "0.3", "--json", "--wait", str(DEADLINE)]
    with emulating(near):
        assert main(["probe", scenario, *words]) == 0
    rows = json.loads(capsys.readouterr().out)["devices"]
    assert [(row["step"], row["sign"]) for row in rows] == [(pytest.approx(0.3), 1)] * 2
