"""The drivers `sunspec` and `modbus`, against pymodbus."""

import itertools
import socket
import time

from support.devices.driving import LOOPBACK, NOT_LOOPBACK, driving, fault, power, reading, until
from support.devices.modbus import Registers, battery, sunspec

import pytest

from distopt_ros import InputError
from distopt_ros.drivers import group

pytestmark = pytest.mark.devices
MODERN = (701, 702, 704, 713)
COMMAND = ["WSetRvrt", "WSetEnaRvrt", "WSetRvrtTms", "WSetMod", "WSet", "WSetEna"]


@pytest.fixture
def inverter():
    with sunspec(*MODERN).serving() as registers:
        yield registers


def first_command(registers):
    """The writes up to the one that enables the setpoint, from the one that began them."""
    until(lambda: {"WSetEna": 1} in registers.writes)
    end = registers.writes.index({"WSetEna": 1}) + 1
    return [write for write in registers.writes[:end] if write != {"WSetEna": 0}]


def test_704_arms_the_timer_first_writes_point_by_point_and_releases_on_exit(inverter):
    with driving(battery(inverter, timeout=20)) as driver:
        reading(driver)
        driver.command(2.5, 0)
        values = [0, 0, 20, 1, 250, 1]
        assert first_command(inverter) == [{k: v} for k, v in zip(COMMAND, values, strict=True)]
        assert driver.read(0).power == 0  # The meter has not moved.
        inverter["W"] = 1900
        power(driver, 1.9)
    assert inverter["WSetEna"] == 0


@pytest.mark.parametrize("base", [0, 50000])
def test_models_are_found_by_scanning(base):
    with sunspec(64901, 713, 704, 802, 702, 701, base=base).serving() as registers:
        registers["W"] = -700
        with driving(battery(registers)) as driver:
            assert power(driver, -0.7)[1:3] == (-3, 4)


def test_a_value_is_read_with_its_changing_scale_factor(inverter):
    forms = itertools.cycle([(1200, 0), (12, 2), (12000, -1), (120, 1), (12, 2)])

    def rescale():
        inverter["W"], inverter["W_SF"] = next(forms)

    inverter.before_read = rescale
    with driving(battery(inverter), writes=False) as driver:
        seen = {round(reading(driver).power, 6)}
        until(lambda: seen.add(round(driver.read(0).power, 6)) or len(inverter.reads) > 50)
    assert seen == {1.2}
    assert all("W_SF" in names for _, names in inverter.reads if "W" in names)
    assert inverter.writes == []


@pytest.mark.parametrize("point", ["W", "W_SF"])
def test_a_power_that_is_not_implemented_is_no_number(inverter, point):
    inverter[point] = None
    with driving(battery(inverter)) as driver:
        assert fault(driver, "W of model 701 is not implemented")[:3] == (0, 0, 0)


def test_ratings_and_timers_that_are_not_implemented_are_left_out(inverter):
    for point in ("WMaxRtg", "WChaRteMaxRtg", "SoC", "WSetRvrt", "WSetRvrtTms", "WSetEnaRvrt"):
        inverter[point] = None
    with driving(battery(inverter, limit=90)) as driver:
        assert reading(driver)[1:3] == (-90, 90)
        assert not driver.supervisors[0].link.reverts
        driver.command(1, 0)
        assert first_command(inverter) == [{"WSetMod": 1}, {"WSet": 100}, {"WSetEna": 1}]


@pytest.mark.parametrize(("limit", "high", "low"), [(10, 400, -300), (2, 200, -200)])
def test_commands_stay_inside_the_reported_and_the_configured_limits(inverter, limit, high, low):
    with driving(battery(inverter, limit=limit)) as driver:
        reading(driver)
        for command, counts in ((50, high), (-50, low)):
            driver.command(command, 0)
            until(lambda: inverter["WSet"], counts.__eq__)
        assert set(inverter.written("WSet")) == {high, low}


def test_an_empty_battery_is_not_discharged(inverter):
    with driving(battery(inverter, min_charge=0.2)) as driver:
        reading(driver)
        driver.command(2, 0)
        until(lambda: inverter["WSet"] == 200)
        inverter["SoC"] = 150
        assert fault(driver, "is empty")[1:3] == (-3, 0)
        until(lambda: inverter["WSet"] == 0)


def test_signs_and_the_baseline_can_be_set(inverter):
    inverter["W"] = -1500
    with driving(battery(inverter, sign=-1, meter_sign=-1, baseline=1)) as driver:
        power(driver, 0.5)
        driver.command(2, 0)
        assert {"WSet": -300} in first_command(inverter)


def test_124_sets_a_window_whose_ends_never_cross():
    with sunspec(103, 124).serving() as registers:
        with driving(battery(registers, timeout=20)) as driver:
            assert reading(driver)[1:3] == (-5, 5)
            for command, rate in ((2, 4000), (-1, -2000), (4, 8000)):
                driver.command(command, 0)
                window = (rate, -rate, 3)
                until(
                    lambda: tuple(registers[p] for p in ("OutWRte", "InWRte", "StorCtl_Mod")),
                    window.__eq__,
                )
            assert registers["InOutWRte_RvrtTms"] == 20
        assert registers["StorCtl_Mod"] == 0
    state = {"OutWRte": 10000, "InWRte": 10000}
    for write in registers.writes:
        state |= write
        assert -state["InWRte"] <= state["OutWRte"]


def test_802_has_no_setpoint():
    with sunspec(701, 802).serving() as registers, driving(battery(registers)) as driver:
        assert "only 1, 701, 802" in fault(driver, "no model 704 or 124").fault


@pytest.mark.parametrize(("way", "words"), [("refused", "exception"), ("ignored", "did not keep")])
def test_a_command_that_does_not_take_is_reported(inverter, way, words):
    getattr(inverter, way).add("WSet")
    with driving(battery(inverter)) as driver:
        reading(driver)
        inverter["WSet"] = 7
        driver.command(2, 0)
        seen = fault(driver, "refused a command")
        assert words in seen.fault
        assert seen.p_min == seen.p_max
        getattr(inverter, way).clear()
        until(lambda: (driver.read(0).fault, inverter["WSet"]), ("", 200).__eq__)


def test_a_device_that_hangs_is_lost_and_gets_the_whole_command_when_it_returns(inverter):
    inverter["W"] = 2000
    with driving(battery(inverter, patience=0.5, timeout=600)) as driver:
        reading(driver)
        driver.command(2, 0)
        first_command(inverter)
        inverter.hanging = True
        assert fault(driver, "is lost: no answer")[:3] == (2, 2, 2)
        inverter["WSetEna"] = inverter["WSetMod"] = inverter["WSetRvrtTms"] = 0  # It rebooted.
        inverter.writes.clear()
        inverter.hanging = False
        assert {name for write in first_command(inverter) for name in write} == set(COMMAND)
        until(lambda: inverter["WSet"] == 200)


def test_no_call_waits_for_a_device_that_hangs(inverter):
    with driving(battery(inverter, patience=60)) as driver:
        reading(driver)
        inverter.hanging = True
        try:
            driver.command(1, 0)
            driver.release(0)
            # Had a call waited for an answer, the device would have been given up by now.
            assert driver.read(0).fault == ""
        finally:
            inverter.hanging = False


def test_the_bridge_keeps_a_timeout_of_its_own(inverter, monkeypatch):
    monkeypatch.setattr(group, "SHORTEST_WATCH", 0)
    with driving(battery(inverter, timeout=2)) as driver:
        reading(driver)
        driver.command(2, 0)
        # The device's timer is started again for as long as the bridge uses the driver.
        until(lambda: driver.read(0) and inverter.writes.count({"WSetRvrtTms": 2}) >= 2)
        until(lambda: inverter["WSetEna"] == 0)  # This device's timer does nothing.


def test_reconnection_backs_off():
    with socket.create_server((LOOPBACK, 0)) as server:
        server.settimeout(60)
        registers = Registers()
        registers.port, times = server.getsockname()[1], []
        with driving(battery(registers)):
            for _ in range(4):
                connection, _ = server.accept()
                times.append(time.monotonic())
                connection.close()
    gaps = [later - earlier for earlier, later in itertools.pairwise(times)]
    assert all(gap > least for gap, least in zip(gaps, (0.2, 0.4, 0.8), strict=True))


def test_a_remote_device_is_written_only_with_permission(inverter):
    with pytest.raises(InputError, match="allow_remote_writes"):
        driving(battery(inverter, host=NOT_LOOPBACK)).__enter__()
    assert inverter.reads == []
    with driving(battery(inverter, host=NOT_LOOPBACK), writes=False) as driver:
        driver.command(1, 0)
        reading(driver)
    assert inverter.writes == []
    with driving(battery(inverter, host=NOT_LOOPBACK, allow_remote_writes=True)) as driver:
        reading(driver)
        driver.command(1, 0)
        assert {"WSet": 100} in first_command(inverter)


def test_a_register_map():
    registers = Registers()
    for point in (
        ("power", 0, "f", -1250.0),
        ("highest", 2, "H", 35),
        ("low", 10, "H", 0),
        ("high", 11, "h", 0),
        ("enable", 12, "H", 802),
        ("watchdog", 13, "H", 0),
    ):
        registers.add(*point)
    device = battery(
        registers,
        "modbus",
        power={"address": 0, "type": "float32", "scale": -0.001, "table": "input"},
        highest={"address": 2, "type": "uint16", "scale": 0.1},
        setpoint={"address": 10, "type": "int32", "scale": 0.001, "low_word_first": True},
        enable={"address": 12, "on": 802, "off": 803},
        watchdog={"address": 13, "scale": 0.1},
    )
    with registers.serving():
        with driving(device) as driver:
            assert power(driver, 1.25)[1:3] == (-10, 3.5)
            until(lambda: registers["enable"] == 803)  # what a killed bridge left is undone
            driver.command(-2, 0)
            until(lambda: registers["enable"] == 802)
            assert (registers["high"], registers["low"]) == (-1, 65536 - 2000)
            assert registers["watchdog"] == 150
        assert registers["enable"] == 803
    assert (4, ["power"]) in registers.reads
