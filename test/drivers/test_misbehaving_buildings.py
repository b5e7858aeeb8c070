"""Building controllers as they really behave, on rusty-bacnet."""

import time

from support.devices.bacnet import (
    KINDS,
    PROPERTIES,
    VALUE,
    fans,
    mishandling_null,
    running,
)
from support.devices.driving import after, driving, fault, power, probed, reading, regulate, until

import pytest

pytestmark = pytest.mark.devices
ON, OFF = VALUE.enumerated(1), VALUE.enumerated(0)


def run_by_themselves(controller, count):
    for number in range(1, 5):
        controller.override(number, ON if number <= count else OFF, priority=16)
    controller.show(2.0 * count + 1.5)  # The meter has another load too.


def test_a_point_without_a_priority_array_is_refused_and_stays_as_it_was(controller):
    for number in range(1, 5):
        controller.put(KINDS.BINARY_VALUE, number, PROPERTIES.PRESENT_VALUE, ON)
    device = fans(controller.port, points="binary-value:{n}")
    assert "no priority array" in probed(device).reading.fault
    with driving(device) as driver:
        driver.command(4, 0)
        assert fault(driver, "no priority array")[1:3] == (0, 0)
        time.sleep(0.3)
    assert controller.states(KINDS.BINARY_VALUE) == [1] * 4


def test_a_point_that_rejects_null_is_found_out_before_it_is_switched(controller):
    run_by_themselves(controller, 4)
    with mishandling_null(controller, rejects=True) as port, driving(fans(port)) as driver:
        driver.command(4, 0)
        fault(driver, "Null does not release it (invalid-data-type)")
    assert (controller.states(), controller.slots()) == ([1] * 4, [None] * 4)


def test_a_point_that_ignores_null_gets_its_earlier_state_back(controller, caplog):
    run_by_themselves(controller, 3)
    with mishandling_null(controller, rejects=False) as port, driving(fans(port)) as driver:
        driver.command(4, 0)
        running(controller, 0)
    assert controller.states() == [1, 1, 1, 0]
    assert "binary-output,1 keeps a value at priority 12" in caplog.text


@pytest.mark.parametrize(("count", "window"), [(4, (0, 4)), (0, (-4, 0)), (1, (-4, 2))])
def test_the_baseline_is_what_the_units_were_doing(controller, count, window):
    run_by_themselves(controller, count)
    found = controller.states()
    with driving(device := fans(controller.port, meter_baseline=None)) as driver:
        assert reading(driver)[:3] == (0, *window)
        regulate(device, driver, 0, lambda _: None not in controller.slots())
        assert controller.states() == found
        step = 2 if count else -2
        driver.command(step, 0)
        running(controller, count - step // 2)
        controller.show(2.0 * count + 1.5 - step)
        power(driver, step)
    assert controller.states() == found


def test_the_baseline_follows_the_controller_only_while_the_units_are_released(controller):
    run_by_themselves(controller, 1)
    with driving(fans(controller.port, meter_baseline=None)) as driver:
        reading(driver)
        run_by_themselves(controller, 4)
        reading(driver, lambda seen: seen[:3] == (0, 0, 4))
        driver.command(0, 0)
        running(controller, 4)
        controller.show(7.5)
        time.sleep(0.5)
        power(driver, 2)


def test_what_a_killed_bridge_left_is_not_taken_for_the_baseline(controller):
    run_by_themselves(controller, 4)
    for number in (1, 2, 3):
        controller.override(number, OFF, priority=12)
    controller.show(3.5)
    device = fans(controller.port, meter_baseline=None)
    assert "a value at priority 12" in probed(device).reading.fault
    with driving(device) as driver:
        driver.command(0, 0)
        running(controller, 4)
        controller.show(9.5)
        reading(driver, lambda seen: seen == (0, 0, 4, ""))


def test_units_keep_their_least_times_on_and_off(controller):
    with driving(fans(controller.port, min_on=1.5, min_off=0.5, timeout=2)) as driver:
        times = [time.monotonic()]
        for command, count in ((-4, 4), (4, 0)):
            driver.command(command, 0)
            until(
                lambda: driver.read(0) and sum(controller.states()),
                lambda on, n=count: (on > 0) if n else on < 4,
            )
            times.append(time.monotonic())
            running(controller, count)
    # The first wait is for units that may have stopped just before the bridge came.
    assert times[1] - times[0] > 0.45
    assert times[2] - times[0] > 1.95


def test_a_meter_in_fault_is_missing_and_the_units_are_released(controller, monkeypatch):
    monkeypatch.setattr("distopt_ros.drivers.supervisor.BLIP", 0.1)
    with driving(fans(controller.port)) as driver:
        driver.command(2, 0)
        running(controller, 1)
        controller.show(2.0)
        power(driver, 2)
        controller.put(KINDS.ANALOG_INPUT, 1, PROPERTIES.OUT_OF_SERVICE, VALUE.boolean(True))
        controller.put(KINDS.ANALOG_INPUT, 1, PROPERTIES.RELIABILITY, VALUE.enumerated(1))
        assert fault(driver, "analog-input,1 is in fault")[:3] == (0, 0, 0)
        until(lambda: controller.slots() == [None] * 4)


def test_a_probe_names_what_keeps_a_building_from_following(controller):
    watts = {"meter": "analog-input:2"}
    assert "set meter_scale: 0.001" in probed(fans(controller.port, **watts)).reading.fault
    assert probed(fans(controller.port, meter_scale=0.001, **watts)).reading == (0, -4, 4, "")
    assert "heartbeat" in probed(fans(controller.port, heartbeat="analog-value:9")).reading.fault
    controller.override(2, ON, priority=10)
    assert "output,2: it is held at priority 10" in probed(fans(controller.port)).reading.fault
    controller.put(KINDS.BINARY_OUTPUT, 1, PROPERTIES.OUT_OF_SERVICE, VALUE.boolean(True))
    assert "it is out of service" in probed(fans(controller.port)).reading.fault


def test_the_heartbeat_is_given_back_too(controller):
    with driving(device := fans(controller.port, heartbeat="analog-value:1")) as driver:
        regulate(device, driver, 0, lambda _: controller.beat() > 0)
        regulate(device, driver, 0, after(0.1))
    assert controller.beat() == 0
