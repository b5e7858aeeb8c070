"""Chargers and cars as they really behave, scripted on ocpp-rpc."""

import time

from support.devices.charger import (
    ACCEPTED,
    V16,
    V201,
    Charger,
    both_versions,
    chargers,
    charging,
    session,
    stamp,
    url,
)
from support.devices.driving import driving, fault, power, reading, until

import pytest

from distopt_ros.drivers.ocpp import driver as ocpp_driver
from distopt_ros.drivers.ocpp import station
from distopt_ros.drivers.ocpp.meter import ENERGY, POWER
from distopt_ros.drivers.survey import survey

pytestmark = pytest.mark.devices
LOOSE = {"strictMode": False}


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(station, "BRIEFLY", 0.5)


def keeps_metering(driver, charger, watts, holds):
    """`watts` is a number, or a function that gives one."""

    def look():
        charger.meter((watts() if callable(watts) else watts, "W"))
        return driver.read(0)

    return until(look, holds)


@pytest.mark.parametrize(
    ("version", "status"),
    [
        (V16, "Available"),
        (V16, "SuspendedEV"),
        (V16, "Charging"),
        (V201, "Available"),
        (V201, "Occupied"),
    ],
)
def test_an_empty_bay_and_a_full_car_have_no_baseline_and_no_range(relay, version, status):
    device = chargers(2)
    with driving(device) as driver:
        idle = Charger(relay, url(device), version)
        busy = charging(relay, device, identity="cp2")
        idle.status(status)
        idle.meter((0, "W"))
        seen = reading(
            driver, lambda seen: "is not charging" in seen.fault and "cp2" not in seen.fault
        )
        assert seen[:3] == (0, -4, 4)
        assert not survey(device, driver)[0].needs_attention
        driver.command(1, 0)
        busy.limited_to(12)
        assert {profile["periods"][0][1] for profile in idle.profiles()} <= {16}
        idle.status("Charging" if version == V16 else "Occupied")
        idle.meter((4000, "W"))
        assert reading(driver)[:3] == (0, -8, 8)


def test_a_car_that_is_nearly_full_drops_out_until_it_draws_its_baseline(relay):
    with session(relay) as (driver, charger):
        driver.command(0, 0)
        assert keeps_metering(driver, charger, 1800, lambda seen: seen.fault)[:3] == (0, 0, 0)
        keeps_metering(driver, charger, 3900, lambda seen: not seen.fault)


@pytest.mark.parametrize("status", ["SuspendedEVSE", "SuspendedEV"])
def test_a_car_that_the_bridge_has_paused_still_counts(relay, status):
    with session(relay) as (driver, charger):
        driver.command(4, 0)
        charger.limited_to(0)
        charger.status(status)
        charger.meter((0, "W"))
        time.sleep(0.5)
        assert power(driver, 4)[1:3] == (-4, 4)


@both_versions
def test_a_three_phase_car_is_told_one_phase_and_is_checked_against_its_meter(relay, version):
    with session(relay, version) as (driver, charger):
        driver.command(2, 0)
        profile = charger.limited_to(8)
        assert {period["numberPhases"] for period in profile["chargingSchedulePeriod"]} == {1}
        seen = keeps_metering(driver, charger, 6000, lambda seen: seen.fault)
        assert "drew 6.0 kW under a ceiling of" in seen.fault
        assert seen[:3] == (-2, -2, -2)
        charger.limited_to(16)


def test_one_spike_is_no_breach(relay):
    with session(relay) as (driver, charger):
        charger.limited_to(16)
        time.sleep(0.4)
        for watts in (20000, 4000):
            charger.meter((watts, "W"))
            power(driver, 4 - watts / 1000)


@both_versions
def test_an_old_sample_is_no_measurement(relay, version):
    with driving(device := chargers()) as driver:
        charger = Charger(relay, url(device), version)
        charger.meter((1000, "W"), age=3600)
        assert fault(driver, "over a minute old")[:3] == (0, 0, 0)
        charger.meter((3000, "W"))
        power(driver, 1)
        charger.meter((1000, "W"), age=3600)  # from its queue
        time.sleep(0.2)
        assert driver.read(0) == (1, -4, 4, "")


def test_a_clock_that_runs_ahead_is_named(relay):
    with driving(device := chargers()) as driver:
        Charger(relay, url(device)).meter((4000, "W"), age=-3600)
        assert fault(driver, "runs ahead")[:3] == (0, 0, 0)


def test_a_charger_that_ignores_watts_is_doubted_and_then_told_amps(relay):
    device = chargers()
    with driving(device) as driver:
        charger = charging(relay, device, units="Power")
        until(lambda: "only watts" in survey(device, driver)[0].reading.fault)
        driver.command(2, 0)
        charger.limited_to(2000)

        def draw():
            last = charger.profiles()[-1]
            return 250 * last["periods"][0][1] if last["chargingRateUnit"] == "A" else 4000

        keeps_metering(driver, charger, draw, lambda seen: seen == (2, -4, 4, ""))


@pytest.mark.parametrize(
    ("version", "facts", "levels"),
    [
        (V16, {"ChargingScheduleMaxPeriods": "1"}, (1, 2)),
        (V201, {"SmartChargingCtrlr.PeriodsPerSchedule": "1"}, (1, 2)),
        (V16, {"ChargingScheduleMaxPeriods": "1", "ChargeProfileMaxStackLevel": "0"}, (0, 0)),
    ],
)
def test_with_one_period_the_ceiling_is_a_profile_that_expires(relay, version, facts, levels):
    with session(relay, version, facts=facts) as (driver, charger):
        floor = charger.limited_to(16)
        driver.command(2, 0)
        ceiling = charger.limited_to(8)
    assert all(len(profile["periods"]) == 1 for profile in charger.profiles())
    assert (floor["stackLevel"], ceiling["stackLevel"]) == levels
    assert (floor.get("duration"), ceiling["duration"]) == (None, 120)
    cleared = [
        number for call in charger.received("ClearChargingProfile") for number in call.values()
    ]
    assert set(cleared) == {7301, 7301 + levels[1] - levels[0]}


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"SupportedFeatureProfiles": "Core,RemoteTrigger"}, "SupportedFeatureProfiles; enable"),
        ({"ChargeProfileMaxStackLevel": "2"}, "lower stack_level"),
    ],
)
def test_a_probe_names_the_key_that_keeps_a_charger_from_following(relay, facts, words):
    with driving(device := chargers(stack_level=3), writes=False) as driver:
        charger = charging(relay, device, facts=facts)
        charger.meter((64, "Percent"), measurand="SoC")
        unit = until(lambda: survey(device, driver)[0], lambda unit: words in unit.reading.fault)
        assert unit.charge == 0.64
    assert charger.profiles() == []


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("silent", ["TriggerMessage", "GetConfiguration"])
def test_a_charger_need_not_answer_what_is_optional(relay, silent):
    with session(relay, settings={"meter_interval": 0.2}, answers={silent: "hang"}) as (
        driver,
        charger,
    ):
        for command, amps in ((1, 12), (2, 8)):
            driver.command(command, 0)
            charger.limited_to(amps)
        assert len(charger.received(silent)) == 1


@pytest.mark.usefixtures("impatient")
def test_a_charger_that_ignores_calls_until_it_boots_is_asked_again(relay):
    silence = dict.fromkeys(("GetConfiguration", "TriggerMessage", "SetChargingProfile"), "hang")
    with driving(device := chargers(patience=60)) as driver:
        charger = Charger(relay, url(device), boots=False, answers=silence)
        driver.command(1, 0)
        charger.limited_to(16)
        charger.answer(GetConfiguration={}, TriggerMessage=ACCEPTED, SetChargingProfile=ACCEPTED)
        charger.boot()
        charger.meter((4000, "W"))
        charger.limited_to(12)


def test_odd_fields_cost_no_message(relay):
    odd_answer = {"SetChargingProfile": {"status": "Accepted", "vendor": 1}}
    with session(relay, answers=odd_answer, **LOOSE) as (driver, charger):
        start = {"connectorId": "1", "idTag": "x" * 21, "meterStart": 1.5}
        assert charger.call("StartTransaction", **start)["idTagInfo"] == ACCEPTED
        samples = [
            {"measurand": "Frequency", "unit": "Hz", "value": "50"},
            {"measurand": POWER, "unit": "KW", "value": " 2.5", "phase": None, "extra": []},
            None,
        ]
        values = [{"timestamp": "yesterday", "sampledValue": samples}, 7]
        charger.call("MeterValues", connectorId=1, meterValue=values)
        power(driver, 1.5)
        for nonsense in (None, [], {"a": 1}, "x", 1e9, -1):
            fields = dict.fromkeys(
                ("connectorId", "status", "meterValue", "transactionId"), nonsense
            )
            for action in ("MeterValues", "StatusNotification", "StopTransaction"):
                assert charger.call(action, **fields) == {}
        driver.command(1, 0)
        charger.limited_to(12)
        assert not driver.read(0).fault


@pytest.mark.parametrize(
    ("version", "protocols"), [(V16, []), (V201, []), (V16, ["ocpp1.5", "OCPP1.6J"])]
)
def test_a_charger_may_name_no_subprotocol_or_an_odd_one(relay, version, protocols):
    with session(relay, version, protocols=protocols, **LOOSE) as (driver, charger):
        driver.command(1, 0)
        assert charger.limited_to(12)["connector"] == 1


def test_a_charger_is_never_asked_for_a_pong(relay):
    with session(relay, wsOpts={"autoPong": False}) as (driver, charger):
        driver.command(1, 0)
        charger.limited_to(12)
        assert driver._server.stations["cp1"].conversation.connection.keepalive_task is None


@both_versions
def test_news_is_acknowledged_and_only_the_unknown_is_not_implemented(relay, version):
    with session(relay, version) as (driver, charger):
        assert charger.call("DataTransfer", vendorId="acme") == {"status": "UnknownVendorId"}
        assert charger.call("FirmwareStatusNotification", status="Installed") == {}
        assert charger.call("SecurityEventNotification", type="Startup", timestamp=stamp()) == {}
        with pytest.raises(ConnectionError, match="not supported"):
            charger.call("ClearCache")
        assert not driver.read(0).fault


def test_power_comes_from_the_energy_register_or_the_currents(relay):
    with driving(device := chargers(2)) as driver:
        first, second = (Charger(relay, url(device), identity=name) for name in ("cp1", "cp2"))
        first.meter((5.001, "kWh"), measurand=ENERGY, age=50)
        first.meter((5.026, "kWh"), measurand=ENERGY, age=20)  # 25 Wh in 30 s
        second.meter((10, "A", "L1"), (0, "A", "L2"), measurand="Current.Import")
        assert reading(driver).power == pytest.approx((4 - 3) + (4 - 2.5), abs=0.25)


@both_versions
def test_a_charger_is_configured_to_send_power_and_then_set_back(relay, version):
    old = version == V16
    keys = ("MeterValuesSampledData", "MeterValueSampleInterval")
    if not old:
        keys = ("SampledDataCtrlr.TxUpdatedMeasurands", "SampledDataCtrlr.TxUpdatedInterval")
    names = {"component": {"name": "c"}, "variable": {"name": "v"}}
    answers = {"ChangeConfiguration": ACCEPTED}
    answers["SetVariables"] = {"setVariableResult": [{"attributeStatus": "Accepted", **names}]}

    def changes():
        if old:
            return [call["value"] for call in charger.received("ChangeConfiguration")]
        return [c["setVariableData"][0]["attributeValue"] for c in charger.received("SetVariables")]

    with driving(device := chargers(meter_interval=0.3)) as driver:
        facts = dict(zip(keys, (ENERGY, "900"), strict=True))
        charger = Charger(relay, url(device), version, facts=facts, answers=answers)
        assert until(changes, lambda seen: len(seen) == 2) == [f"{ENERGY},{POWER}", "1"]
        charger.meter((3000, "W"))
        power(driver, 1)
    assert until(changes, lambda seen: len(seen) == 4)[2:] == [ENERGY, "900"]


def test_a_session_that_was_already_running_is_found_by_elimination(relay):
    with driving(device := chargers()) as driver:
        charger = Charger(relay, url(device), V201)
        charger.event("Started", "next door", "Charging", evse={"id": 2})
        charger.event("Updated", "ours", meterValue=charger.values((3000, "W")))
        charger.event("Updated", "next door", meterValue=charger.values((7000, "W")))
        charger.event("Updated", "a third", meterValue=charger.values((500, "W")))
        time.sleep(0.2)
        power(driver, 1)


@pytest.mark.parametrize("occupied", [True, False])
def test_a_second_plug_that_is_unavailable_idles_nothing(relay, occupied):
    with driving(device := chargers()) as driver:
        charger = Charger(relay, url(device), V201)
        if occupied:
            charger.status("Occupied")
        charger.status("Unavailable", plug=2)
        charger.meter((3000, "W"))
        charger.status("Unavailable", plug=2)
        time.sleep(0.2)
        power(driver, 1)
        charger.status("Available")
        fault(driver, "is not charging (Available)")


@both_versions
def test_a_station_may_have_two_sockets(relay, version):
    device = chargers(2, chargers=["twin", "twin"], connector=[1, 2])
    with driving(device) as driver:
        charger = Charger(relay, url(device), version, identity="twin")
        for socket, watts in ((0, 7500), (1, 4000), (2, 3500)):
            charger.meter((watts, "W"), socket=socket)
        power(driver, 0.5)
        driver.command(2, 0)
        until(
            lambda: (
                {p["connector"] for p in charger.profiles() if p["periods"][0][1] == 12} == {1, 2}
            )
        )
    numbers = {p.get("chargingProfileId") or p["id"] for p in charger.profiles()}
    cleared = until(lambda: charger.received("ClearChargingProfile"), lambda seen: len(seen) == 2)
    assert {number for call in cleared for number in call.values()} == numbers


def test_cars_take_turns_to_pause(relay, monkeypatch):
    device = chargers(3)
    with driving(device) as driver:
        cars = [charging(relay, device, identity=f"cp{n}") for n in (1, 2, 3)]
        reading(driver)

        def paused():
            return [k for k, car in enumerate(cars) if car.profiles()[-1]["periods"][0][1] == 0]

        turns = []
        for _ in cars:
            driver.command(0, 0)
            for car in cars:
                car.limited_to(16)
            driver.command(9, 0)
            turns += until(paused)
        assert sorted(turns) == [0, 1, 2]
        monkeypatch.setattr(ocpp_driver, "TURN", 0.5)
        until(lambda: driver.read(0) and paused(), lambda seen: seen and turns[-1] not in seen)
