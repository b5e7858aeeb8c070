"""Chargers on a circuit are never left unlimited; against chargers on ocpp-rpc."""

from dataclasses import replace

from support.devices.charger import both_versions, chargers, charging
from support.devices.driving import driving, fault, reading, until

import pytest

from distopt_ros.grid.devices.shares import around_gap

pytestmark = pytest.mark.devices
ONE_PERIOD = {"ChargingScheduleMaxPeriods": "1"}


def on_circuit(**settings):
    """Its baseline is 16 A, and its fallback 8 A."""
    return replace(chargers(**settings), fallback=2.0)


@both_versions
def test_a_timeout_a_release_and_an_exit_all_leave_the_fallback(relay, version):
    with driving(device := on_circuit()) as driver:
        charger = charging(relay, device, version)
        reading(driver)
        charger.limited_to(8)
        for end in (lambda: driver.release(1), driver.close):
            driver.command(-2, 0)
            assert charger.limited_to(24)["periods"][-1][1] == 8
            end()
            last = charger.limited_to(8)
            assert len(last["periods"]) == 1 and not {"duration", "validTo"} & last.keys()
    assert not charger.received("ClearChargingProfile")


def test_a_ceiling_that_expires_has_the_fallback_below_it(relay):
    with driving(device := on_circuit()) as driver:
        charger = charging(relay, device, facts=ONE_PERIOD)
        reading(driver)
        driver.command(-2, 0)
        upper = charger.limited_to(24)
    lower = [each for each in charger.profiles() if each["stackLevel"] < upper["stackLevel"]]
    assert {(each["periods"][0][1], each.get("duration")) for each in lower} == {(8, None)}
    cleared = until(lambda: charger.received("ClearChargingProfile"))
    assert cleared == [{"id": upper["chargingProfileId"]}]


def test_a_charger_whose_ceiling_could_only_expire_stays_at_the_fallback(relay):
    with driving(device := on_circuit()) as driver:
        charger = charging(relay, device, facts=ONE_PERIOD | {"ChargeProfileMaxStackLevel": "0"})
        reading(driver)
        driver.command(-2, 0)
        fault(driver, "neither a second period nor a stack level")
    assert {(each["periods"][0][1], each.get("duration")) for each in charger.profiles()} == {
        (8, None)
    }


def test_an_empty_bay_keeps_room_for_the_next_car(relay):
    with driving(device := on_circuit()) as driver:
        charger = charging(relay, device)
        reading(driver)
        driver.command(-2, 0)
        charger.limited_to(24)
        charger.status("Available")
        assert fault(driver, "is not charging")[:3] == (2, 2, 2)
        charger.limited_to(8)


def test_a_capped_group_pauses_a_car_rather_than_draw_more():
    group = [(-4.0, 4.0)] * 2, 2.5, 4.0, [0, 1]
    assert sum(around_gap(5.5, *group)) == 5
    assert around_gap(5.5, *group, capped=True) == [4, 1.5]
