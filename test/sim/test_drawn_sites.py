"""What holds wherever features meet. DISTOPT_SEEDS=500 runs the full set."""

import os

from support.scenarios.drawn_sites import (
    BUSY,
    INSTANTS,
    drawn_site,
    step_of,
    with_idle_circuits,
    with_meter,
)
from support.scenarios.metered_sites import building_at
from support.scenarios.wired_fleets import metered_imports

import numpy as np
import pytest

from distopt_ros import load_scenario
from distopt_ros.sim.simulate import run_scenario

SETTLING, STEADY = 50, 16  # instants


@pytest.mark.parametrize("seed", range(int(os.environ.get("DISTOPT_SEEDS", "8"))))
def test_limits_energy_and_steadiness_hold_and_idle_circuits_change_nothing(seed, tmp_path):
    site, faults, signal = drawn_site(seed)
    np.savetxt(path := tmp_path / "signal.csv", signal)

    def run(site, **keys):
        return run_scenario(load_scenario(site, signal=str(path), **keys), judged=False)

    sound = run(site)
    for results in [sound, run(site, faults={"script": faults})] if seed % 2 else [sound]:
        assert_limits(site, results)
        assert_energy(site, results, since=0 if results is sound else BUSY + 8)
        assert_steady(site, results)
        assert_claims(site, results)
    idle = run(with_idle_circuits(site))
    assert idle.measured == pytest.approx(sound.measured, abs=1e-4)
    assert idle.baseline == pytest.approx(sound.baseline, abs=1e-4)
    if site["circuits"]:
        metered = with_meter(site)
        results = run(metered, faults={"script": faults} if seed % 2 else None)
        assert_limits(metered, results, since=INSTANTS - STEADY)
        assert_energy(metered, results, since=BUSY + 8)
        assert_claims(metered, results)
        assert not [event for event in results.events if "the meter of" in event.text]


def assert_limits(site, results, since=0):
    """A gain above 1 may overload a circuit by its excess, until it has been learned.

    A building may overload one too, so circuits count from `since`.
    """
    low, high = (np.array([agent[key] for agent in site["agents"]]) for key in ("p_min", "p_max"))
    for powers in (results.setpoints, results.measured):
        assert not ((powers < low - 1e-9) | (powers > high + 1e-9)).any()
    if site["circuits"]:
        imports, least, most = metered_imports(site, results.measured, site["period"])
        if actual := (first := site["circuits"][0]).get("actual"):
            imports[:, 0] += building_at(actual["rows"], results.time) - first["load"]
        imports, most = imports[since:], most[since:]
        gains = np.array([agent["device"]["actual"].get("gain", 1) for agent in site["agents"]])
        excess = np.maximum(gains - 1, 0) * (high - low)
        allowed = 1e-6 + np.array([excess[x["members"]].sum() for x in results.circuits.values()])
        assert (imports <= most + allowed).all() and (imports >= least - allowed).all()


def assert_energy(site, results, since):
    """Cars get what was metered, and a store moves by a power between each two of its readings.

    While a fault lasts, a row may not hold the true reading. So stores count from `since`.
    """
    hours = site["period"] / 3600
    for agent, metered in zip(site["agents"], results.measured.T, strict=True):
        device = agent["device"]
        if device["type"] == "charger":
            own = [x for x in results.sessions if x.station.startswith(agent["name"])]
            missing = -metered[:-1].sum() * hours - sum(each.charged_kwh for each in own)
            assert abs(missing) <= 1e-9 + 6.6 * hours * len(own) * (2 if since else 1)
        elif "energy" in device:
            charges = results.charges[since:, results.stores.index(agent["name"])]
            metered = metered[since:]
            gained = np.diff(charges) * device["energy"] * device["count"] / hours
            fed = -gained * device["efficiency"] ** (-0.5 * np.sign(gained))
            ramp = device["actual"].get("ramp", 0) * device["count"] * site["period"]
            between = np.clip(fed, *np.sort([metered[:-1], metered[1:]], axis=0))
            lost = (1 - device["efficiency"]) * np.abs(np.diff(metered))  # in turning round
            most = agent["p_max"] * hours / (device["energy"] * device["count"])
            ends = np.minimum(charges, 1 - charges)[1:] < most  # It may stop between two readings.
            ends |= device["groups"] == 2 and ends.any()  # The mean hides each group.
            assert (np.abs(fed - between) <= 1e-6 + ramp + lost)[~ends].all()
            assert np.abs(fed).max() <= agent["p_max"] + 1e-6


def assert_steady(site, results):
    """To within one step of a device either way, once the baseline and the ranges have stood."""
    if site["staging"] == "two-stage":  # Late devices cover each other's stale meters, and swing.
        return
    since = INSTANTS - STEADY - SETTLING
    news = [event for event in results.events if event.time >= results.time[since]]
    if np.ptp(results.baseline[since:]) or any(" device" in event.text for event in news):
        return
    step = max(map(step_of, site["agents"]))
    span = sum(agent["p_max"] - agent["p_min"] for agent in site["agents"])
    assert np.ptp(results.delivered[-STEADY:]) <= 2 * step + 0.01 * span


def assert_claims(site, results):
    """Neither the pay nor the reach exceeds the range, and no target beyond that goes uncounted."""
    low, high = (sum(agent[key] for agent in site["agents"]) for key in ("p_min", "p_max"))
    half, asked = (high - low) / 2 + 1e-9, results.target + results.baseline
    assert (results.priced(1000).summary["revenue"] or 0) <= half * site["duration"] / 3600
    assert not (results.columns.get("reach", np.zeros(1)) > half).any()
    assert (np.abs(results.shortfall) >= np.abs(asked - np.clip(asked, low, high)) - 1e-9).all()
