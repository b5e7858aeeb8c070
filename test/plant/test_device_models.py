"""The simulated devices, behind a bridge."""

from support.sample_fleets import scenario

import pytest

from distopt_ros.grid.devices import Bridge, Device, Reading
from distopt_ros.plant.devices import SimulatedDevice
from distopt_ros.scenario.reader import load_scenario
from distopt_ros.sim.vector_run import simulated_bridges


def bridge(half, **device):
    agent = {"name": "one", "p_min": -half, "p_max": half, "a": 1, "device": device}
    return simulated_bridges(scenario(agents=[agent], duration=1), [0])[0]


def respond(bridge, setpoints):
    powers = []
    for instant, setpoint in enumerate(setpoints):
        bridge.apply(instant, setpoint)
        powers.append(bridge.measure(instant).power)
    return powers


@pytest.mark.parametrize(
    ("kind", "every", "delay"),
    [("ahu", 60, 105), ("v1g", 60, 10), ("v2g", 1, 3), ("battery", 20, 0)],
)
def test_a_step_arrives_at_the_next_update_plus_the_delay(kind, every, delay):
    powers = respond(bridge(4, type=kind, count=4), [0] + [4] * 200)
    assert next(k for k, power in enumerate(powers) if power > 3) == every + delay


def test_air_handlers_switch_whole_units():
    powers = respond(bridge(5, type="ahu", count=5, delay=0, update_period=1), [0.4, 1.9, 2.1, -9])
    assert powers == [1, 1, 3, -5]


def test_a_device_really_has_the_delay_gain_and_ramp_of_its_actual():
    actual = {"delay": 2, "gain": 0.5, "ramp": 0.75}
    powers = respond(bridge(8, type="v2g", count=2, actual=actual), [8] * 6 + [0] * 6)
    assert powers == pytest.approx([0, 0, 0, 1.5, 3, 4, 4, 4, 4, 2.5, 1, 0])


def test_the_drivers_time_goes_on_when_the_instants_are_counted_anew():
    late = bridge(8, type="v2g")
    late.apply(500, 1)
    assert respond(late, [5] * 4) == [0, 0, 1, 5]


def test_v1g_chargers_draw_whole_kilowatts_and_at_least_their_minimum():
    chargers = bridge(6.6, type="v1g", count=4, delay=0, update_period=1)
    draws = [6.6 + 4 * 1.6 - power for power in respond(chargers, [0.2, 2.7, 6.6, -6.6])]
    assert draws == pytest.approx([13, 10, 7, 19])


def test_an_empty_battery_stops_and_says_so():
    battery = bridge(3.6, type="battery", energy=0.02, update_period=1)  # half full: 10 s
    battery.apply(0, 3.6)
    assert battery.measure(9).power == 3.6
    assert battery.measure(11) == (0, -3.6, 0, ["battery device: is empty"])


def test_staggered_groups_take_a_step_in_turn():
    powers = respond(bridge(6, type="ahu", count=6, groups=3, delay=0), [6] + [-6] * 60)
    assert [powers[k] for k in (19, 20, 40, 60)] == [6, 2, -2, -6]


def test_a_unit_that_missed_its_turn_is_told_again_after_its_rest():
    units = bridge(40, type="battery", count=40, groups="auto", stalls=0.5, energy=0)
    powers = respond(units, [40] * 300)
    assert 10 < powers[0] == powers[19] < powers[20] == powers[39] < powers[-1] == 40


def test_meter_noise_spikes_and_stalls_have_their_stated_rates():
    noisy = respond(bridge(1, type="v2g", delay=0, noise=0.5, spikes=0.1), [0] * 2000)
    calm = [power for power in noisy if power > -10]
    assert len(calm) == pytest.approx(1800, abs=60)
    assert (sum(power**2 for power in calm) / len(calm)) ** 0.5 == pytest.approx(0.5, abs=0.04)
    ramp = [k / 2000 for k in range(2000)]
    stalling = respond(bridge(1, type="v2g", delay=0, stalls=0.25), ramp)
    assert sum(map(float.__ne__, stalling, ramp)) == pytest.approx(500, abs=80)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("test0", [7, 4, 5, 1]),
        ("test1", [34, 29, 5, 1]),
        ("test2", [34, 17, 6, 1]),
        ("ring9", [34, 17, 6, 1]),
    ],
)
def test_the_scenarios_have_the_thesis_device_counts(name, counts):
    devices = [d for own in load_scenario(name, duration=3).roster.devices for d in own]
    kinds = ("ahu", "v1g", "v2g", "battery")
    assert [sum(d.count for d in devices if d.type == kind) for kind in kinds] == counts


def test_a_bridge_releases_its_devices_once_the_setpoint_is_stale():
    device = Device("ideal", -5, 5)
    bridge = Bridge([device], [SimulatedDevice(device)], period=2.0)
    bridge.follow(0, 3.0, release=False, now=100.0)
    bridge.expire(2, now=104.9)
    assert bridge.measure(2)[::3] == (3.0, [])
    bridge.expire(3, now=105.1)
    power, _, _, (event,) = bridge.measure(3)
    assert (power, event.partition(";")[0]) == (0.0, "the setpoint went stale")
    bridge.expire(4, now=200.0)
    assert bridge.measure(4).events == []


@pytest.mark.parametrize("update_period", [0, 5])
def test_a_device_is_not_told_its_own_power_while_or_just_after_it_is_out(update_period):
    told = []

    class Stuck(SimulatedDevice):
        out = True

        def command(self, power, now):
            told.append(power)

        def read(self, now):
            return Reading(2.0, 2.0, 2.0, "is lost") if self.out else Reading(2.0, -5.0, 5.0)

    device = Device("battery", -5, 5, update_period=update_period)
    bridge, setpoint = Bridge([device], [driver := Stuck(device)], period=1.0), 0.0
    for instant in range(12):
        seen = bridge.measure(instant)
        driver.out = instant < 3  # It returns while its agent is deciding.
        if device.cadence(1.0).due(instant):
            setpoint = 1.0
        setpoint = min(max(setpoint, seen.available_min), seen.available_max)
        bridge.apply(instant, setpoint)
    assert set(told) == {1.0}


def test_a_repeated_setpoint_keeps_the_devices_held_and_commands_nothing():
    commands = []

    class Counting(SimulatedDevice):
        def command(self, power, now):
            commands.append(power)

    held = Bridge([device := Device("battery", -2, 2)], [Counting(device)], period=1.0)
    for now in (0.0, 2.0, 4.0):
        held.follow(0, 1.5, False, now)
        held.expire(int(now) + 2, now + 1.9)
    assert (commands, held.holding) == ([1.5], True)
    held.expire(7, 7.0)
    held.follow(0, 1.5, False, 7.1)
    assert commands == [1.5, 1.5]
