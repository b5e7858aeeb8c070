"""Cars that come and go over OCPP: against chargers on ocpp-rpc, and the emulator."""

import math
import time

from support.devices.charger import V16, V201, Charger, both_versions, stamp, url
from support.devices.driving import driving, emulating, fault, free_port, reading, until

import pytest

from distopt_ros import Device, InputError
from distopt_ros.drivers.registry import check_device
from distopt_ros.grid.devices import Stay

pytestmark = pytest.mark.devices


def bays(count=1, stays=None, **settings):
    """At 250 V each takes 6 to 24 A, and falls back to 8."""
    own = {"port": free_port(), "chargers": "cp{n}", "voltage": 250, "poll": 0.05, "patience": 30}
    powers = {"max_power": 6.0, "min_power": 1.5, "fallback": 2.0, "stays": stays}
    return Device("charger", -6 * count, 0, count, driver="ocpp", settings=own | settings, **powers)


def cars(driver, holds, now=0.0):
    return until(lambda: (driver.read(now), driver.read_cars(now))[1], holds)


def plug_in(charger, name):
    """Returns what ends the transaction."""
    if charger.version == V201:
        charger.event("Started", name, "Charging", evse={"id": 1})
        return lambda: charger.event("Ended", name)
    start = {"connectorId": 1, "idTag": name, "meterStart": 0, "timestamp": stamp()}
    number = charger.call("StartTransaction", **start)["transactionId"]
    charger.status("Charging")
    stop = {"transactionId": number, "meterStop": 9, "timestamp": stamp()}
    return lambda: charger.call("StopTransaction", **stop)


@both_versions
def test_a_transaction_is_a_car_and_an_empty_bay_waits_with_no_power(relay, version):
    with driving(device := bays()) as driver:
        charger = Charger(relay, url(device), version)
        charger.status("Available")
        assert reading(driver)[:3] == (0, 0, 0) and not driver.read_cars(0)
        charger.limited_to(8)
        driver.command(0, 0)
        assert charger.limited_to(0)["periods"][-1][1] == 8
        unplug = plug_in(charger, "first")
        (car,) = cars(driver, len, now=10)
        assert (car.arrival, car.most) == (10, 6) and math.isnan(car.requested_kwh)
        driver.command(-5, 10)
        charger.limited_to(20)
        charger.meter((4900, "W"))
        cars(driver, lambda seen: seen[0].charged_kwh > 0, now=10)
        assert driver.read(10)[:3] == pytest.approx((-4.9, -6, 0))
        unplug()
        cars(driver, lambda seen: not seen, now=20)
        assert driver.read(20)[:3] == (0, 0, 0)
    charger.limited_to(8)


@both_versions
def test_a_new_transaction_is_a_new_car_though_the_last_never_ended(relay, version):
    with driving(device := bays()) as driver:
        plug_in(charger := Charger(relay, url(device), version), "first")
        cars(driver, len, now=1)
        plug_in(charger, "second")
        assert cars(driver, lambda seen: seen and seen[0].arrival != 1, now=2)[0].arrival == 2


def test_what_the_driver_told_the_car_reaches_the_agent(relay):
    with driving(device := bays()) as driver:
        plug_in(charger := Charger(relay, url(device), V201), "first")
        limits = {
            "energyAmount": 12_500,
            "evMinCurrent": 6,
            "evMaxCurrent": 32,
            "evMaxVoltage": 250,
        }
        needs = {"requestedEnergyTransfer": "AC_single_phase", "acChargingParameters": limits}
        needs["departureTime"] = stamp(-7200)
        charger.call("NotifyEVChargingNeeds", evseId=1, chargingNeeds=needs)
        (car,) = cars(driver, lambda seen: seen and seen[0].stated_departure > 0, now=100)
    assert car.requested_kwh == 12.5 and car.stated_departure == pytest.approx(7300, abs=90)


def test_a_lost_bay_keeps_its_car_and_its_room(relay):
    with driving(device := bays()) as driver:
        plug_in(charger := Charger(relay, url(device), V16), "first")
        cars(driver, len, now=1)
        charger.close()
        assert (lost := fault(driver, "is lost"))[:3] == (-2, -2, -2)
        assert math.isnan(driver.read_meter(lost)) and driver.read_faulty_stations() == {0: True}
        Charger(relay, url(device), V16)
        assert cars(driver, lambda seen: seen and seen[0].most, now=5)[0].arrival == 1


def test_what_is_assumed_for_safety_is_neither_metered_nor_credited_to_a_car(relay):
    with driving(device := bays()) as driver:
        plug_in(charger := Charger(relay, url(device), V16), "first")
        charger.meter((2000, "W"))
        reading(driver, lambda seen: driver.read_meter(seen) == -2)
        charger.close()
        fault(driver, "is lost")
        before = driver.read_cars(0)[0].charged_kwh
        time.sleep(2)
        (charger := Charger(relay, url(device), V16)).status("Faulted")
        broken = fault(driver, "Faulted")
        assert (broken.power, driver.read_meter(broken)) == (-2, 0)
        assert driver.read_faulty_stations() == {0: False}
        assert driver.read_cars(0)[0].charged_kwh - before < 2 * 1.9 / 3600


def test_emulated_cars_arrive_charge_and_leave_in_both_versions():
    stays = [Stay(k, -60, 5, 30, 7200, 20) for k in range(2)]
    with emulating(device := bays(2, stays, meter_interval=0.5)), driving(device) as driver:
        seen = cars(driver, lambda seen: len(seen) == 2 and seen[1].requested_kwh > 0)
        assert math.isnan(seen[0].requested_kwh) and seen[1].requested_kwh == pytest.approx(
            20, abs=0.1
        )
        reading(driver, lambda seen: seen.power == pytest.approx(-4))
        cars(driver, lambda seen: not seen)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"voltage": 277}, "min_power is 1.5 kW"),
        ({"max_current": 16}, "max_power is 6 kW"),
        ({"purpose": "transaction"}, "a car that is to come"),
    ],
)
def test_settings_that_could_not_hold_a_car_to_its_share_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        check_device(bays(**settings))
