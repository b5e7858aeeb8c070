"""Small sites on which features meet, each with its right result."""

from copy import deepcopy
from pathlib import Path

from support.scenarios.car_parks import stay

import numpy as np
import pytest
import yaml

from distopt_ros import load_scenario, simulate

CASES = Path(__file__).parents[1] / "support" / "cases" / "control"


def case(name, **keys):
    return yaml.safe_load((CASES / f"{name}.yaml").read_text()) | keys


def run(site):
    return simulate(load_scenario(deepcopy(site)))


@pytest.mark.parametrize("circuit", [False, True])
@pytest.mark.parametrize("cars", [None, 1, 0])
def test_the_others_allow_for_the_cars_of_a_lost_agent(cars, circuit):
    site = case("lost_charger", duration=330)
    if cars is not None:
        site["agents"][2]["device"]["stays"] = [stay(k, 0, 9, 30) for k in range(cars)]
    if circuit:
        site["circuits"], site["agents"][1]["circuit"] = [{"name": "c", "max_import": 500}], "c"
    site["faults"]["script"].append({"at": 40, "until": 44, "crash": "bat2"})
    results = run(site)
    assert results.measured[-1, 2] == pytest.approx(-7.2 * (4 if cars is None else cars))
    assert np.abs(results.delivered - results.target)[results.time >= 60].max() < 0.5


def test_and_for_a_lost_charger_whose_fallback_is_not_its_baseline():
    site = case("lost_charger", duration=70)
    device = {"type": "v1g", "count": 4, "delay": 1, "fallback": 2}
    site["agents"][2] |= {"p_min": -10, "p_max": 10, "a": 1, "device": device}
    results = run(site)
    assert (results.measured[-1, 2], results.delivered[-1]) == pytest.approx((8.4, 0))


@pytest.mark.parametrize("name", ["starved", "starved_phase"])
def test_a_looser_circuit_over_the_same_members_takes_nothing_from_the_cars(name):
    site = case(name)
    both = run(site)
    site["circuits"].pop()
    for agent in site["agents"]:
        agent["circuit"].pop()
    assert both.measured == pytest.approx(run(site).measured, abs=1e-6)
    assert both.summary["energy_share"] == pytest.approx(1)


@pytest.mark.parametrize("staging", ["delay-aware", "single"])
@pytest.mark.parametrize("device", [{}, {"actual": {"gain": 1.8, "delay": 7}}])
def test_a_high_gain_overloads_a_circuit_only_until_it_is_learned(device, staging):
    site = case("gain_overload", duration=600, staging=staging)
    site["agents"][0]["device"] |= device
    learned = np.abs(run(site).imports[40:])
    assert learned.max() == pytest.approx(20, abs=1e-6)


@pytest.mark.parametrize(
    ("device", "demand"),
    [({}, -12), ({"count": 7, "groups": 3}, -12), ({"groups": 2, "delay": 6, "charge": 0.001}, 12)],
)
def test_groups_that_are_full_or_empty_stay_so(device, demand):
    site = case("full_groups", demand=demand, duration=300)
    site["agents"][0]["device"] |= device
    results = run(site)
    assert results.measured[200:] == pytest.approx(np.full((100, 2), (0, demand)))
    assert len(results.events) == site["agents"][0]["device"]["groups"]


def test_a_full_store_is_not_discharged_into_its_neighbour():
    site = case("full_groups", demand=0, duration=60)
    del site["agents"][0]["device"]
    site["agents"][0]["devices"] = [{"type": "v2g", "charge": charge} for charge in (1, 0.5)]
    assert [event.text for event in run(site).events] == ["v2g device 1: is fully charged"]


@pytest.mark.parametrize("device", [{}, {"count": 2, "groups": "auto", "energy": 5}])
def test_a_store_with_a_high_gain_holds_what_was_metered(device):
    site = case("gain_energy")
    site["agents"][0]["device"] |= device
    results = run(site)
    assert 10 * (results.charges[-1, 0] - 0.1) == pytest.approx(-results.measured[:-1].sum() / 360)


def test_an_ideal_store_gives_no_more_than_it_holds():
    site = case("gain_energy", demand=3)
    site["agents"][0]["device"] = {"type": "ideal", "energy": 10, "charge": 0.1}
    assert run(site).measured.sum() / 360 == pytest.approx(1, abs=3 / 360 + 1e-9)


def test_a_charger_with_a_high_gain_never_exports():
    results = run(case("gain_export"))
    assert results.measured.min() >= -14.4 and results.measured.max() <= 0
    charged = sum(each.charged_kwh for each in results.sessions)
    assert charged == pytest.approx(-results.measured[:-1].sum() / 1800)


@pytest.mark.parametrize(
    "keys", [{}, {"demand": None, "offer": []}, {"demand": None, "signal": "none"}]
)
def test_nothing_is_held_back_for_regulation_that_nobody_bought(keys):
    results = run(case("nothing_sold", **keys))
    assert results.measured[3:] == pytest.approx(np.full((57, 2), (0, -132)), abs=1e-6)
    assert results.summary["pjm_score"] is None and not results.target.any()


def test_room_is_held_back_only_in_the_hours_and_on_the_days_that_are_sold():
    def cars(**when):
        offer = {"from": "07:05", "until": "08:00", "capacity": 40} | when
        return -run(case("nothing_sold", offer=offer, beta=1)).baseline[[20, 50]]

    assert cars(days="thu") == pytest.approx([132, 100])
    assert cars(days=["wed", "fri"]) == pytest.approx([132, 132])


@pytest.mark.parametrize(("baseline", "flows"), [(12, [12, -12]), (None, [24, 0])])
def test_a_circuit_takes_air_handlers_as_found_to_be_all_on_or_all_off(baseline, flows):
    site = case("running_air_handlers", duration=10)
    site["agents"][1]["device"]["settings"]["meter_baseline"] = baseline
    assert load_scenario(site).wiring.fallback_flows[0].tolist() == flows
