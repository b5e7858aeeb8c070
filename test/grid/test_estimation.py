"""Devices that are not what their entries say: what agents learn, and how the fleet covers."""

from dataclasses import replace

from support.sample_fleets import batteries

import numpy as np
import pytest

from benchmarks.fleets import ring9 as ring9_with
from distopt_ros import InputError, load_scenario, simulate
from distopt_ros.deploy.plan import make_plan
from distopt_ros.plant.devices import SimulatedDevice
from distopt_ros.scenario.faults import Fault
from distopt_ros.signals.source import Series

BAD_METER = {"noise": 0.1, "spikes": 0.03}


def run(fleet, **keys):
    return simulate(load_scenario(fleet, **keys))


def errors(results):
    return results.delivered - results.target


def news(results):
    return [(e.source, e.text.split(";")[0]) for e in results.events if e.source != "simulator"]


@pytest.mark.parametrize("seed", range(4))
def test_each_agent_learns_its_own_delay_and_gain(seed):
    rng = np.random.default_rng(seed)
    truth = [(int(rng.integers(2, 17)), float(rng.uniform(0.4, 1.3))) for _ in range(3)]
    meter = BAD_METER if seed % 2 else {}
    own = [{"delay": 4, "actual": {"delay": d, "gain": g}} | meter for d, g in truth]
    found = run(batteries(*own), duration=400, seed=seed, beta=0.4).summary["behaviour"].values()
    assert [each["delay"] for each in found] == pytest.approx([d for d, _ in truth], abs=seed % 2)
    assert [each["gain"] for each in found] == pytest.approx([g for _, g in truth], abs=0.05)
    assert all(each["learned"] and each["configured_delay"] == 4 for each in found)


def test_ring9_comes_to_track_as_a_fleet_that_was_told_its_delays():
    delays = {"ahu": 53, "v1g": 40, "v2g": 12}
    told = run(ring9_with(**{k: {"delay": d} for k, d in delays.items()}), duration=900)
    untold = ring9_with(**{k: {"actual": {"delay": d}} for k, d in delays.items()})
    learning = run(untold, duration=900)
    learned = [each["delay"] for each in learning.summary["behaviour"].values()]
    assert learned == [53, 53, 40, *[12] * 5, 0]
    assert np.abs(errors(learning)[400:]).mean() < 1.15 * np.abs(errors(told)[400:]).mean()


@pytest.mark.parametrize("demand", [0, 7])
def test_a_bad_meter_under_a_flat_signal_teaches_nothing_and_moves_nothing(demand):
    results = run(
        batteries(*[{"delay": 2, "noise": 0.4, "spikes": 0.05}] * 2), demand=demand, duration=600
    )
    assert [(b["delay"], b["gain"]) for b in results.summary["behaviour"].values()] == [(2, 1)] * 2
    assert np.abs(results.setpoints - demand / 2).mean() < 0.02
    assert not results.events


@pytest.mark.parametrize("meter", [{}, {"noise": 0.05}])
@pytest.mark.parametrize("delay", [0, 3])
@pytest.mark.parametrize("demand", [0.8, -8])
def test_a_battery_that_never_obeys_is_covered_and_reported(demand, delay, meter):
    sound = {"delay": delay} | meter
    results = run(batteries(sound | {"actual": {"gain": 0}}, sound), demand=demand, duration=60)
    late = 10 if abs(demand) > 1 or not meter else 50  # Noise hides a small error for a while.
    assert np.abs(errors(results)[late:]).max() < 1e-9 + 6 * meter.get("noise", 0)
    assert results.setpoints[:, 0].max() - results.setpoints[:, 0].min() < 5  # No winding up.
    if late == 10:
        assert news(results) == [("b0", "its devices do not follow their commands")]
        assert not results.summary["behaviour"]["b0"]["following"]


def test_a_bad_meter_does_not_pass_a_dead_battery_off_as_recovered():
    fleet = batteries({"actual": {"gain": 0}, "noise": 0.1, "spikes": 0.05}, {})
    results = run(fleet, duration=900, beta=0.4)
    assert len(results.events) == 1
    assert np.quantile(np.abs(results.measured[:, 1] - results.target), 0.95) < 0.25


@pytest.mark.parametrize("delay", [0, 3])
def test_one_that_stops_obeying_is_covered_and_later_taken_back(delay):
    fleet = batteries({"delay": delay}, {"delay": delay})
    fleet["faults"] = {"script": [{"at": 25, "until": 110, "deaf": "b0"}]}
    wave = np.where(np.arange(200) // 30 % 2, -3.0, 4.0)
    scenario = load_scenario(fleet, duration=200)
    results = simulate(replace(scenario, signal=Series(wave, "a square wave")))
    settled = np.arange(200) % 30 >= 10 + delay  # The forecast overshoots each step a little.
    assert np.abs(errors(results)[:110][settled[:110]]).max() < 0.5
    assert results.measured[-1] == pytest.approx([2, 2], abs=0.1)
    assert [text for _, text in news(results)] == [
        "its devices do not follow their commands",
        "its devices follow again",
    ]


@pytest.mark.parametrize("agents", [1, 2])
@pytest.mark.parametrize(
    "actual",
    [{"gain": 0.7}, {"gain": 1.5}, {"delay": 12}, {"ramp": 0.2}, {"ramp": 1, "gain": 0.8}],
)
def test_a_steady_demand_is_reached_without_swinging(actual, agents):
    own = [{"delay": 3, "actual": actual}, {"delay": 3}][:agents]
    results = run(batteries(*own), demand=6, duration=150)
    assert np.abs(errors(results)[100:]).max() < 0.05
    assert results.measured[-1] == pytest.approx(6 / agents, abs=0.05)  # at least cost
    if "ramp" in actual:
        assert errors(results).max() < 0.7
    assert not results.events


@pytest.mark.parametrize("agents", [1, 2])
@pytest.mark.parametrize(("size", "demand"), [(0.3, 4), (-3, 4), (1, 0.2)])
def test_a_load_that_appears_behind_a_meter_is_made_up_for(size, demand, agents, monkeypatch):
    read = SimulatedDevice.read

    def with_load(self, now):
        reading = read(self, now)
        return reading._replace(power=reading.power + size * (now >= 40) * (self.delay == 1))

    monkeypatch.setattr(SimulatedDevice, "read", with_load)
    results = run(batteries(*[{"delay": 1}, {}][:agents]), demand=demand, duration=200)
    assert np.abs(errors(results)[150:]).max() < 0.05
    assert np.abs(errors(results)[40:]).max() < abs(size) + 2.1  # A trial is a tenth of the range.
    assert results.summary["behaviour"]["b0"]["following"]


@pytest.mark.parametrize("signal", [{"demand": 5}, {"beta": 0.3}])
def test_a_device_wired_the_wrong_way_is_kept_near_its_baseline(signal, monkeypatch):
    command = SimulatedDevice.command

    def wrong_at_first(self, power, now):
        command(self, -power if self.device.count == 2 and now < 150 else power, now)

    monkeypatch.setattr(SimulatedDevice, "command", wrong_at_first)
    results = run(batteries({"count": 2}, {}), duration=260, **signal)
    assert np.abs(results.measured[30:150, 0]).max() <= 2  # a trial
    assert np.median(np.abs(errors(results)[30:150])) < 1e-9
    assert results.measured[-1, 0] == pytest.approx(results.measured[-1, 1], abs=0.05)
    assert len(news(results)) == 2


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_first_movement_of_a_slow_device_is_not_taken_for_a_contrary_one(seed):
    assert not run(ring9_with(ahu={"actual": {"delay": 106}}), duration=140, seed=seed).events


def test_noise_is_not_fed_back_into_fast_devices():
    noisy, clean = (run(batteries(m, m), duration=500) for m in ({"noise": 0.5}, {}))
    assert np.abs(noisy.setpoints - clean.setpoints).mean() < 0.005


def test_a_slow_device_that_misses_a_command_keeps_its_place():
    stalling, sound = (
        run(batteries(*[{"update_period": 10, "stalls": p}] * 2), duration=600) for p in (0.1, 0)
    )
    assert not stalling.events
    assert np.abs(stalling.setpoints - sound.setpoints).mean() < 0.05


def test_separate_agents_learn_and_cover_as_the_vector_form_does():
    own = {"actual": {"gain": 0}}, {"delay": 2, "actual": {"delay": 6}}, {"actual": {"gain": 0.6}}
    together = load_scenario(batteries(*own), duration=80, beta=0.3)
    first, second = simulate(together), simulate(replace(together, faults=[Fault("delay")]))
    assert second.setpoints == pytest.approx(first.setpoints, abs=1e-7)
    assert news(second) == news(first) != []


def test_no_agent_is_told_how_its_devices_really_behave():
    plan = make_plan(load_scenario(batteries({"actual": {"delay": 7.25}}, {}), duration=3))
    assert [p.executable for p in plan.processes if "7.25" in str(p.nodes)] == ["bridge"]
    late, later = (run(batteries({"actual": {"delay": d}}, {}), duration=7) for d in (8, 9))
    assert np.array_equal(late.setpoints, later.setpoints)


def test_a_fleet_with_too_long_a_past_to_keep_is_refused():
    fleet = batteries(*[{"delay": 3600}] * 1400) | {"graph": "star"}
    with pytest.raises(InputError, match="1,400 agents that each look 72,200 instants back"):
        run(fleet, period=0.05, duration=1)
