"""Batteries as they really behave, scripted behind pymodbus."""

import itertools
import time
from dataclasses import replace

from support.devices.driving import (
    LOOPBACK,
    after,
    driving,
    emulating,
    fault,
    free_port,
    power,
    probed,
    reading,
    regulate,
    until,
)
from support.devices.modbus import Registers, battery, sunspec

import pytest

from distopt_ros import Device

pytestmark = pytest.mark.devices
MODERN, OLD = (701, 702, 704, 713), (103, 124)
PV = 1000  # W


def scripted(*models, **values):
    registers = sunspec(*models)
    for name, value in values.items():
        registers[name] = value
    return registers


def hybrid(*more):
    """Its battery of 5 kW follows the window of model 124, and W includes its PV."""
    registers = sunspec(*OLD, *more)

    def act():
        watts = registers["OutWRte"] // 2 if registers["StorCtl_Mod"] == 3 else 0
        registers["W"] = watts + PV
        if 160 in more:
            registers["DCW1"], registers["DCW3"], registers["DCW4"] = (
                PV,
                max(-watts, 0),
                max(watts, 0),
            )

    registers.before_read = act
    return registers


def mapped(**values):
    registers = Registers()
    for address, name, code in ((0, "power", "i"), (2, "setpoint", "h"), (3, "enable", "H")):
        registers.add(name, address, code, values.get(name, 0))
    registers.add("watchdog", 4, "H", values.get("watchdog", 0))
    points = {
        "power": {"address": 0, "type": "int32", "scale": 0.001},
        "setpoint": {"address": 2, "scale": 0.001},
        "enable": {"address": 3},
        "watchdog": {"address": 4},
    }
    return registers, battery(registers, "modbus", **points)


def rates_while_enabled(registers):
    state, rates = {"OutWRte": 10000, "StorCtl_Mod": 0}, set()
    for write in registers.writes:
        state |= write
        rates |= {state["OutWRte"]} if state["StorCtl_Mod"] == 3 else set()
    return rates


def test_a_hybrid_that_shows_its_writes_late_holds_a_target_of_zero():
    with hybrid().serving() as registers:
        registers.late = 0.3
        with driving(device := battery(registers, grace=1)) as driver:
            reading(driver)
            events = regulate(device, driver, 0, after(2))
            until(lambda: registers["StorCtl_Mod"] == 3)
    assert rates_while_enabled(registers) == {0}
    assert not [event for event in events if "refused" in event]


def test_a_late_device_follows_commands_that_change_faster_than_it_shows_them():
    with sunspec(*MODERN).serving() as registers:
        registers.late = 0.4
        with driving(battery(registers, grace=1)) as driver:
            reading(driver)
            for step in range(1, 36):
                driver.command(step / 10, 0)
                time.sleep(0.05)
                assert not driver.read(0).fault
            until(lambda: registers["WSet"] == 350)


def test_a_unit_that_refuses_is_released_and_never_commanded_to_its_own_reading():
    with hybrid().serving() as registers:
        registers.ignored.add("InWRte")
        with driving(device := battery(registers, meter="ac")) as driver:
            reading(driver)
            regulate(device, driver, 0, lambda events: "InWRte did not keep" in str(events))
            assert driver.read(0)[:3] == (1, 1, 1)
            until(lambda: registers["StorCtl_Mod"] == 0)
            registers.ignored.clear()
            regulate(device, driver, 0, lambda events: "is available" in str(events[-1:]))
            regulate(device, driver, 0, after(0.3))
    assert rates_while_enabled(registers) == {0}


@pytest.mark.parametrize(
    ("models", "timer", "switch"),
    [(MODERN, "WSetRvrtTms", "WSetEna"), (OLD, "InOutWRte_RvrtTms", "StorCtl_Mod")],
)
def test_a_unit_that_drops_its_timer_is_never_enabled(models, timer, switch):
    with sunspec(*models).serving() as registers:
        registers.ignored.add(timer)
        with driving(battery(registers)) as driver:
            driver.command(1, 0)
            assert fault(driver, f"{timer} did not keep its value")[1:3] == (0, 0)
    assert not any(registers.written(switch))


def test_a_unit_that_loses_its_timer_later_is_released():
    with sunspec(*MODERN).serving() as registers, driving(battery(registers)) as driver:
        driver.command(1, 0)
        until(lambda: registers["WSetEna"] == 1)
        registers["WSetRvrtTms"] = 9  # To count down is no fault.
        time.sleep(0.5)
        assert not driver.read(0).fault
        registers.ignored.add("WSetRvrtTms")
        registers["WSetRvrtTms"] = 0
        fault(driver, "WSetRvrtTms did not keep")
        until(lambda: registers["WSetEna"] == 0)


def test_a_unit_that_cannot_be_disabled_keeps_its_timer_and_is_reported(caplog):
    with scripted(*MODERN, WSetRvrtTms=0).serving() as registers:
        with driving(battery(registers)) as driver:
            driver.command(2, 0)
            until(lambda: registers["WSetEna"] == 1)
            registers.ignored.add("WSetEna")
        assert (registers["WSetRvrtTms"], registers["WSet"]) == (15, 0)
    (warning,) = (r.message for r in caplog.records if r.name == "distopt")
    assert "was not left as it was found: WSetEna did not keep" in warning


@pytest.mark.parametrize(
    "make",
    [
        lambda: hybrid(160),
        lambda: scripted(701, 704, 714, W=PV - 2000, Port2=-200),
        lambda: scripted(*OLD, 120, 802, W=PV - 2000, DERTyp=82, W802=-2000),
    ],
    ids=["160", "714", "802"],
)
def test_a_hybrid_gives_its_batterys_own_power(make):
    with make().serving() as registers, driving(battery(registers)) as driver:
        driver.command(-2, 0)
        power(driver, -2)
        assert registers["W"] == PV - 2000


def test_a_hybrid_whose_battery_cannot_be_told_apart_is_left_alone():
    with hybrid(160).serving() as registers:
        registers["IDStr3"], registers["IDStr4"] = b"MPPT 3", b"MPPT 4"
        with driving(battery(registers)) as driver:
            driver.command(-2, 0)
            assert fault(driver, "cannot be told apart")[:3] == (0, 0, 0)
        assert registers.writes == []
        with driving(battery(registers, battery_modules=[3, 4])) as driver:
            driver.command(-2, 0)
            power(driver, -2)


def test_pv_that_no_model_mentions_is_found_out_and_not_counted():
    with hybrid().serving() as registers, driving(battery(registers)) as driver:
        driver.command(0, 0)
        assert fault(driver, "cannot be told apart")[:3] == (0, -5, 5)


def test_a_battery_that_charges_less_than_it_is_told_is_not_taken_for_pv():
    with sunspec(*OLD).serving() as registers, driving(device := battery(registers)) as driver:
        reading(driver)
        assert regulate(device, driver, -2, after(0.8)) == []


@pytest.mark.parametrize("late", [0, 0.1])
@pytest.mark.parametrize(
    ("models", "owners"),
    [
        (MODERN, {"WSetRvrtTms": 3600, "WSetRvrt": 7, "WSet": -9}),
        (MODERN, {"WSetEna": 1, "WSetPct": 300, "WSet": 999}),
        (OLD, {"InOutWRte_RvrtTms": 3600, "StorCtl_Mod": 2, "OutWRte": 0, "InWRte": 5000}),
    ],
)
def test_the_owners_timers_modes_and_rates_are_put_back(models, owners, late):
    with scripted(*models, **owners).serving() as registers:
        found, registers.late = dict(registers.words), late
        timer, switch = (
            ("WSetRvrtTms", "WSetEna") if 704 in models else ("InOutWRte_RvrtTms", "StorCtl_Mod")
        )
        with driving(battery(registers, grace=2)) as driver:
            for command in (2, -1):
                driver.command(command, 0)
                until(lambda: registers[timer] == 15 and registers[switch] in (1, 3))
                driver.release(0)
            driver.command(1, 0)
        time.sleep(late)
        registers.catch_up()
        assert registers.words == found
    state = {"WSetEna": 0, "WSetMod": 0, "WSet": 0} | owners
    for write in registers.writes:  # The owner's WSet, far beyond the limits, never takes effect.
        state |= write
        assert (state["WSetEna"], state["WSetMod"], state["WSet"]) != (1, 1, 999)


def test_the_owners_values_outlast_a_restoration_that_is_cut_short():
    registers = scripted(*MODERN, WSetRvrtTms=3600)
    found = dict(registers.words)
    with registers.serving():
        with driving(battery(registers, patience=0.5)) as driver:
            driver.command(1, 0)
            until(lambda: registers["WSetEna"] == 1)
            registers.before_read = lambda: setattr(registers, "hanging", not registers["WSetEna"])
            driver.release(0)
            fault(driver, "is lost")
            time.sleep(0.4)
            registers.before_read, registers.hanging = lambda: None, False
            reading(driver)
        assert registers.words == found


def test_a_register_maps_watchdog_and_mode_are_put_back():
    registers, device = mapped(setpoint=40, enable=5, watchdog=3600)
    with registers.serving():
        found = dict(registers.words)
        with driving(device) as driver:
            driver.command(1, 0)
            until(lambda: (registers["enable"], registers["watchdog"]) == (1, 15))
        assert registers.words == found


@pytest.mark.parametrize(
    ("models", "left", "undone"),
    [
        (MODERN, {"WSetEna": 1, "WSetMod": 1, "WSetRvrtTms": 15}, {"WSetEna": 0}),
        (
            OLD,
            {"StorCtl_Mod": 3, "OutWRte": 4000, "InWRte": -4000, "InOutWRte_RvrtTms": 15},
            {"StorCtl_Mod": 0, "OutWRte": 10000, "InWRte": 10000},
        ),
    ],
)
def test_what_a_killed_bridge_left_is_not_taken_for_the_owners(models, left, undone):
    with scripted(*models, **left).serving() as registers:
        with driving(battery(registers)):
            until(lambda: {name: registers[name] for name in undone} == undone)
        assert {name: registers[name] for name in undone} == undone


@pytest.mark.parametrize(
    ("marker", "words"),
    [(-0x80000000, "no value"), (0x7FFFFFFF, "no value"), (5_000_000, "check its scale")],
)
def test_a_marker_in_the_power_register_is_no_measurement(marker, words, monkeypatch):
    monkeypatch.setattr("distopt_ros.drivers.supervisor.BLIP", 0.2)
    registers, device = mapped(power=1000)
    with registers.serving(), driving(device) as driver:
        driver.command(1, 0)
        power(driver, 1)
        until(lambda: registers["enable"] == 1)
        registers["power"], seen = marker, set()
        reading(driver, lambda now: seen.add(now.power) or words in now.fault)
        assert seen <= {0, 1}
        until(lambda: registers["enable"] == 0)


def test_one_missing_reading_interrupts_nothing(monkeypatch):
    monkeypatch.setattr("distopt_ros.drivers.supervisor.BLIP", 60)
    with scripted(*MODERN, W=900).serving() as registers, driving(battery(registers)) as driver:
        driver.command(1, 0)
        until(lambda: registers["WSetEna"] == 1)
        values = itertools.chain([None], itertools.repeat(1000))
        registers.before_read = lambda: registers.__setitem__("W", next(values))
        registers["W"] = None
        power(driver, 1)
        assert 0 not in registers.written("WSetEna")


@pytest.mark.parametrize(
    ("models", "values", "words", "window"),
    [
        (OLD, {"ChaGriSet": 0}, "ChaGriSet is 0; allow it", (0, 5)),
        (OLD, {"ChaState": 4}, "MinRsvPct of model 124, 5 %", (-5, 0)),
        (OLD, {"WChaMax": 0}, "WChaMax of model 124 is 0", (0, 0)),
        (OLD, {"St103": 7}, "is faulted, says St of model 103", (0, 0)),
        (MODERN, {"St": 0}, "is off, says St of model 701", (0, 0)),
        (MODERN, {"InvSt": 6}, "is faulted, says InvSt of model 701", (0, 0)),
        (MODERN, {"ConnSt": 0}, "is disconnected, says ConnSt of model 701", (0, 0)),
        (MODERN, {"WSet": None, "WSetPct": None}, "model 704 lacks WSet, WSetPct", (0, 0)),
        (MODERN, {"WMaxRtg": 0}, "cannot discharge: WMaxRtg of model 702 is 0", (-3, 0)),
    ],
)
def test_a_probe_names_the_point_that_keeps_a_battery_from_following(models, values, words, window):
    with scripted(*models, **values).serving() as registers:
        unit = probed(battery(registers))
    assert words in unit.reading.fault
    assert unit.reading[1:3] == window
    assert unit.needs_attention == ("MinRsvPct" not in words)
    assert registers.writes == []


@pytest.mark.parametrize(
    ("models", "values", "window", "charge"),
    [
        (MODERN, {"WMaxRtg": 0, "WDisChaRteMaxRtg": 50}, (-3, 5), 0.5),
        (MODERN, {"WMaxLimPctEna": 1}, (-3, 1), 0.5),
        (MODERN, {"InvSt": 1}, (-3, 4), 0.5),
        ((*OLD, 120), {}, (-2, 4.5), 0.5),
        ((*OLD, 120, 121), {"MaxChaRte": 0}, (-4.5, 3.5), 0.5),
        ((701, 704, 802), {"SoC802": 37}, (-10, 10), 0.37),
    ],
)
def test_limits_and_charge_come_from_whichever_model_has_them(models, values, window, charge):
    with scripted(*models, **values).serving() as registers:
        unit = probed(battery(registers))
    assert (unit.reading[1:], unit.charge) == ((*window, ""), charge)


def test_a_limit_on_the_charge_needs_a_state_of_charge():
    with sunspec(701, 704).serving() as registers:
        assert "no state of charge" in probed(battery(registers, min_charge=0.2)).reading.fault


@pytest.mark.parametrize(
    ("models", "command"),
    [
        ((*OLD, 704), {"OutWRte": 4000, "StorCtl_Mod": 3}),
        (MODERN, {"WSetPct": 500, "WSetMod": 0, "WSetEna": 1}),
    ],
)
def test_without_wset_another_setpoint_is_used(models, command):
    registers = scripted(*models, WSet=None, WSetMod=1)
    with registers.serving(), driving(battery(registers)) as driver:
        driver.command(2, 0)
        until(lambda: {name: registers[name] for name in command} == command)


@pytest.mark.parametrize("function", [6, 16])
def test_a_device_may_take_only_one_function_for_writing(function):
    registers, device = mapped()
    for each, entry, switch in (
        (registers, device, "enable"),
        (old := sunspec(*OLD), battery(old), "StorCtl_Mod"),
    ):
        each.functions = {3, function}
        with each.serving():
            with driving(entry) as driver:
                driver.command(1, 0)
                until(lambda each=each, switch=switch: each[switch])
            assert each[switch] == 0


@pytest.mark.parametrize("ending", ["nothing", "zeros"])
def test_a_list_of_models_may_lack_its_end_and_a_model_some_registers(ending):
    registers = scripted(*MODERN, W=700)
    end = max(registers.words) - 1
    del registers.words[end], registers.words[end + 1]
    registers.words |= dict.fromkeys(range(end, end + 100), 0) if ending == "zeros" else {}
    del registers.words[registers.points["W"][0] + 20]
    with registers.serving():
        assert probed(battery(registers)).reading == (0.7, -3, 4, "")


def test_a_busy_device_is_asked_again():
    with sunspec(*MODERN).serving() as registers, driving(device := battery(registers)) as driver:
        reading(driver)
        registers.busy = 3
        assert regulate(device, driver, 1, lambda _: registers["WSet"] == 100) == []


def test_a_coarse_setpoint_is_rounded_toward_the_baseline():
    registers = scripted(*MODERN, WSet_SF=3)
    with registers.serving(), driving(battery(registers, limit=2.6)) as driver:
        for command, counts in ((2.6, 2), (-2.6, -2)):
            driver.command(command, 0)
            until(lambda: registers["WSet"], counts.__eq__)


def test_small_and_hasty_commands_are_held_back_but_a_release_is_not():
    with sunspec(*MODERN).serving() as registers:
        with driving(battery(registers, dead_band=0.2, timeout=600)) as driver:
            for command, counts in ((1, 100), (1.1, 100), (1.3, 130)):
                driver.command(command, 0)
                time.sleep(0.15)
                until(lambda: registers["WSet"], counts.__eq__)
            assert registers.written("WSet") == [100, 130]
        registers.writes.clear()
        with driving(battery(registers, min_interval=200, timeout=600)) as driver:
            driver.command(1, 0)
            until(lambda: registers["WSetEna"] == 1)
            driver.command(2, 0)
            time.sleep(0.3)
            driver.release(0)
            until(lambda: registers["WSetEna"] == 0)
        assert 200 not in registers.written("WSet")


def test_a_command_that_was_held_back_is_sent_when_its_time_comes():
    device = battery(registers := sunspec(*MODERN), min_interval=0.5, timeout=600, poll=60)
    with registers.serving(), driving(device) as driver:
        began = time.monotonic()
        for command in (1, 2):
            driver.command(command, 0)
            until(lambda: registers["WSet"], (100 * command).__eq__, seconds=50)
        assert time.monotonic() - began > 0.5


def test_units_and_entries_behind_one_gateway_share_its_only_connection():
    own = {"host": LOOPBACK, "port": free_port(), "quirks": "one_connection", "poll": 0.05}
    pair = Device("battery", -4, 4, 2, driver="sunspec", settings=own | {"unit": [1, 2]})
    third = Device("battery", -2, 2, driver="sunspec", settings=own | {"unit": 3})
    with emulating(pair, third), driving(pair) as first, driving(third) as second:
        for driver, command in ((first, 3), (second, -1)):
            driver.command(command, 0)
            power(driver, command)
        apart = replace(third, settings={**third.settings, "own_connection": True})
        with driving(apart, writes=False) as intruder:
            fault(intruder, "is lost")
