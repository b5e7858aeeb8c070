"""The field test in the simulator: the staging schemes and their scores."""

from dataclasses import replace

from support.outside_data import data_file
from support.sample_fleets import NINE, optimum, scenario

import numpy as np
import pytest

from benchmarks.fleets import ring9 as ring9_with
from benchmarks.fleets import unlike_batteries
from distopt_ros.grid.staging.forecast import Forecaster
from distopt_ros.grid.staging.schemes import SCHEMES
from distopt_ros.results.summary import summarise
from distopt_ros.scenario.faults import Fault
from distopt_ros.scenario.reader import load_scenario
from distopt_ros.signals.source import Series
from distopt_ros.sim.simulate import simulate

TOGETHER = ring9_with(ahu={"groups": 1}, v1g={"groups": 1})


def ring9(fleet="ring9", **overrides):
    return summarise(simulate(load_scenario(fleet, **overrides)))


def test_the_real_wave_is_followed_well_and_exactly_in_few_rounds():
    wave = str(data_file("pjm_regd_test_40min.csv"))
    ours = ring9(signal=wave)
    assert ours["pjm_score"] >= 0.96
    assert ours["rmse"] <= 0.17
    assert ours["nmse"] <= 1e-18
    assert ours["rounds_mean"] <= 20
    assert ring9(TOGETHER, signal=wave, staging="two-stage")["pjm_score"] >= 0.87


def test_so_is_the_synthetic_signal_which_every_checkout_has():
    results = simulate(load_scenario("ring9"))
    error = results.measured.sum(axis=1) - results.target
    assert results.summary["rmse"] == pytest.approx(
        np.linalg.norm(error) / np.linalg.norm(results.target)
    )
    assert results.summary["rmse"] <= 0.20
    assert results.summary["pjm_score"] >= 0.95
    assert results.summary["nmse"] <= 1e-18


def test_the_schemes_rank_the_same_on_average_over_synthetic_signals():
    single, two_stage, delay_aware = (
        np.mean(
            [ring9(TOGETHER, staging=scheme, duration=700, seed=k)["pjm_score"] for k in (3, 4)]
        )
        for scheme in SCHEMES
    )
    assert single < two_stage < delay_aware


@pytest.mark.parametrize("staging", SCHEMES)
def test_changing_the_signals_future_does_not_change_the_past(staging):
    original = load_scenario("ring9", staging=staging, duration=260)
    mirrored = np.concatenate([original.signal.series()[:181], -original.signal.series()[181:]])
    before, after = (
        simulate(s).setpoints
        for s in (original, replace(original, signal=Series(mirrored, "mirrored")))
    )
    assert np.array_equal(before[:181], after[:181])
    assert not np.allclose(before[181:], after[181:])


@pytest.mark.parametrize("staging", SCHEMES)
def test_separate_agents_stage_as_the_vector_form_does(staging):
    together = load_scenario("ring9", staging=staging, duration=130)
    apart = replace(together, faults=[Fault("duplication", size=0.1)])
    assert simulate(apart).setpoints == pytest.approx(simulate(together).setpoints, abs=1e-7)


@pytest.mark.parametrize("staging", ["two-stage", "delay-aware"])
def test_a_steady_demand_is_met_despite_whole_units(staging):
    fleet = TOGETHER if staging == "two-stage" else "ring9"
    record = simulate(load_scenario(fleet, staging=staging, demand=33.3, duration=400))
    assert np.median(record.measured.sum(axis=1)[-60:]) == pytest.approx(33.3, abs=0.05)


def test_the_rounds_do_not_grow_with_the_number_of_timings():
    found = ring9(unlike_batteries(), duration=150)
    assert found["rounds_max"] <= 60
    assert found["rmse"] <= 0.06
    assert found["nmse"] <= 1e-18


def test_a_fleet_file_without_device_columns_has_ideal_devices(tmp_path):
    rows = [",".join(map(str, agent.values())) for agent in NINE]
    (path := tmp_path / "fleet.csv").write_text("\n".join(["name,p_min,p_max,a,b", *rows]))
    loaded = load_scenario("ring9", fleet=str(path), duration=20)
    record = simulate(loaded)
    assert len(loaded.listeners) == 2
    assert record.measured == pytest.approx(np.array([optimum(NINE, t) for t in record.target]))


def test_a_schedule_switches_algorithm_in_thirds():
    names = ["ratio-consensus", "primal-dual", "dana"]
    figures = summarise(simulate(scenario(algorithm=names, duration=30)))["algorithms"]
    assert [figures[name]["instants"] for name in names] == [10, 10, 10]
    for name, thesis in zip(names, (1e-12, 1.8e-5, 1.1e-7), strict=True):
        assert figures[name]["nmse"] <= thesis


def test_the_forecast_learns_a_signal_that_is_unlike_regd():
    wave = 50 * np.sin(2 * np.pi * np.arange(6100) / 200)
    forecaster, errors = Forecaster(60, 1.0, 0.0, 60.0), []
    for instant in range(6000):
        forecaster.observe(instant, wave[instant])
        errors.append(forecaster.mean_over(40, 20) - wave[instant + 40 : instant + 60].mean())
    assert np.std(errors[-400:]) < 0.25 * np.std(wave) < np.std(errors[:200])
