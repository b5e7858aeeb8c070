"""The driver `bacnet`, against a controller on rusty-bacnet, and against the emulated one."""

import gc
import socket
import time

from support.devices.bacnet import VALUE, fans, running, serving
from support.devices.driving import (
    DEADLINE,
    LOOPBACK,
    driving,
    emulating,
    fault,
    free_port,
    power,
    reading,
    until,
)

import pytest

from distopt_ros import Device, InputError

pytestmark = pytest.mark.devices


def test_outputs_are_written_below_the_operator_and_released_with_null(controller):
    with driving(fans(controller.port, priority=14)) as driver:
        assert reading(driver)[:3] == (0, -4, 4)
        driver.command(-2.2, 0)
        running(controller, 3, priority=14)
        assert driver.read(0).power == 0  # The meter has not moved.
        controller.show(5.5)
        power(driver, -1.5)
        driver.release(0)
        until(lambda: controller.slots(14) == [None] * 4)
        driver.command(-99, 0)
        running(controller, 4, priority=14)
    assert all(controller.slots(priority) == [None] * 4 for priority in range(1, 17))


def test_the_units_take_turns(controller):
    with driving(fans(controller.port)) as driver:
        reading(driver)
        used = []
        for command, count in ((0, 2), (4, 0), (0, 2)):
            driver.command(command, 0)
            used.append(running(controller, count))
    assert [a + b for a, b in zip(used[0], used[2], strict=True)] == [1] * 4


def test_the_operator_wins_and_the_other_units_cover(controller):
    controller.override(1, VALUE.enumerated(0))
    with driving(fans(controller.port, timeout=2)) as driver:
        driver.command(-2, 0)
        assert fault(driver, "switch binary-output,1")[1:3] == (-2, 4)
        until(lambda: controller.slots()[1:] == [1, 1, 1])
        controller.override(1, VALUE.null())
        assert reading(driver)[1:3] == (-4, 4)


def test_the_heartbeat_counts_while_the_bridge_commands(controller):
    with driving(fans(controller.port, heartbeat="analog-value:1", timeout=2)) as driver:
        reading(driver)
        assert controller.beat() == 0
        driver.command(0, 0)
        until(lambda: driver.read(0) and controller.beat() >= 2)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"meter": "analog-input:9"}, "is lost"), ({"heartbeat": "analog-value:9"}, "refused")],
)
def test_an_error_from_the_controller_is_reported_and_ends_nothing(controller, settings, words):
    with driving(fans(controller.port, **settings)) as driver:
        driver.command(0, 0)
        assert "unknown-object" in (seen := fault(driver, words)).fault
        assert seen.p_min == seen.p_max


def test_an_error_that_the_library_returns_as_text_is_a_refusal(controller, monkeypatch):
    async def write_property(*_, **__):
        return "-no property type-"

    monkeypatch.setattr("bacpypes3.ipv4.app.NormalApplication.write_property", write_property)
    with driving(fans(controller.port)) as driver:
        assert fault(driver, "-no property type-")[1:3] == (0, 0)


def test_a_controller_that_hangs_is_lost_and_is_commanded_when_it_returns():
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind((LOOPBACK, 0))
        silent.settimeout(60)
        port, local = silent.getsockname()[1], free_port(udp=True)
        with driving(fans(port, patience=0.5, local_port=local)) as driver:
            driver.command(2, 0)
            assert fault(driver, "is lost: no answer")[:3] == (0, 0, 0)
            request, sender = silent.recvfrom(2000)
            # Its first word is a unicast ReadProperty from the given address, and no Who-Is.
            assert (request[:2], request[9], sender) == (b"\x81\x0a", 12, (LOOPBACK, local))
            silent.close()
            with serving(port) as controller:
                running(controller, 1)


def test_a_taken_local_port_is_an_error(controller):
    with (
        pytest.raises(InputError, match="cannot listen"),
        socket.socket(type=socket.SOCK_DGRAM) as taken,
    ):
        taken.bind((LOOPBACK, 0))
        driving(fans(controller.port, local_port=taken.getsockname()[1])).__enter__()


def test_the_emulated_controller_acts_on_its_outputs():
    device = fans(free_port(udp=True))
    with emulating(device), driving(device) as driver:
        reading(driver)
        driver.command(-2, 0)
        power(driver, -2)
        driver.release(0)
        power(driver, 0)


def test_a_silent_controller_leaves_no_traceback_in_the_log(caplog):
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind((LOOPBACK, 0))
        silent.settimeout(DEADLINE)
        settings = {"host": LOOPBACK, "port": silent.getsockname()[1], "patience": 1}
        settings |= {"points": "binary-output:1", "meter": "analog-input:1"}
        with driving(Device("ahu", -1, 1, driver="bacnet", settings=settings)) as driver:
            for _ in ("the request", "its retry"):
                silent.recv(1500)
            # As on a busy machine, the library's timeout and the driver's then fall due together.
            driver._background.call(time.sleep, 1)
            fault(driver, "no answer")
    gc.collect()  # asyncio reports a failed task when it is collected.
    assert [record.message for record in caplog.records if record.name == "asyncio"] == []
