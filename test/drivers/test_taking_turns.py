"""`groups: auto` and `actual`, through each protocol."""

import time
from dataclasses import replace

from support.devices.driving import driving, emulating, power, reading
from support.devices.entries import entry_for

import pytest

pytestmark = pytest.mark.devices


@pytest.mark.parametrize("name", ["sunspec", "modbus", "ocpp"])
def test_a_unit_that_has_had_its_turn_rests(name):
    device = replace(entry_for(name), p_min=-2, p_max=2, groups="auto", update_period=60)
    device = replace(device, min_rate=1.0) if name == "ocpp" else device
    with emulating(device), driving(device) as driver:
        reading(driver)

        def units():
            return sorted(supervisor.reading.power for supervisor in driver.supervisors)

        # The last command asks for two moves, but only the first unit's rest is over.
        for now, asked, shares in (
            (0, 1, [0, 1]),
            (30, 0, [-1, 1]),
            (60, 2, [-1, 1]),
            (61, -2, [-1, -1]),
        ):
            driver.command(asked, now)
            time.sleep(0.3)
            power(driver, sum(shares))
            assert units() == pytest.approx(shares, abs=0.02)


def test_an_air_handler_is_not_switched_back_within_its_update_period():
    device = replace(entry_for("bacnet"), groups="auto", update_period=3600)
    with emulating(device), driving(device) as driver:
        reading(driver)
        driver.command(2, 0)
        power(driver, 2)
        driver.command(-4, 1)
        power(driver, -2)
        time.sleep(0.5)
        assert driver.read(0).power == pytest.approx(-2)


@pytest.mark.parametrize("name", ["sunspec", "ocpp", "bacnet"])
def test_an_emulated_device_behaves_as_its_actual_says(name):
    device = replace(entry_for(name), actual={"delay": 0.5, "gain": 0.5, "ramp": 4})
    with emulating(device), driving(device) as driver:
        reading(driver)
        began = time.monotonic()
        driver.command(-2, 0)
        power(driver, -1)
        assert time.monotonic() - began > 0.5
