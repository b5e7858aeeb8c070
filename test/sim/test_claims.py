"""A run claims only what it measured: small cases, drawn fleets, and the head of the report."""

import json
import os
import random
import re
from pathlib import Path

from support.scenarios.car_parks import park, site, stay, store

import numpy as np
import pytest
import yaml

from distopt_ros import load_scenario, simulate, write_results
from distopt_ros.cli.main import main
from distopt_ros.report.text import summary_text
from distopt_ros.sim.simulate import run_scenario

CASES = Path(__file__).parents[1] / "support" / "cases" / "claims"
PRICE = 36 / 1000  # dollars for a kW for an hour


def case(name, **keys):
    return yaml.safe_load((CASES / f"{name}.yaml").read_text()) | keys


def run(keys):
    return run_scenario(load_scenario(keys, price=36), judged=False)


def head(results, folder):
    page = (write_results(results, folder) / "report.html").read_text()
    return re.sub("<[^>]*>", " ", page.partition("<main>")[2].partition("</section>")[0])


def test_the_capacity_is_what_a_signal_of_one_asks_for():
    summary = (results := run(case("small_beta"))).summary
    assert (results.capacity, results.offer[0][2]) == (1000, 1000)
    assert summary["capacity"] == summary["hours"][0]["capacity"] == 5
    assert summary["revenue_per_year"] == pytest.approx(5 * PRICE * 8760)
    usual = run({"agents": case("small_beta")["agents"], "duration": 900, "period": 2}).summary
    assert usual["revenue"] == pytest.approx(0.75 * 5 * PRICE / 4)


def test_an_operators_kilowatts_are_not_scaled_and_a_bag_keeps_beta():
    live = site([store()], 40, 1, 8, start="now", signal="external")
    assert load_scenario(live).planning.beta == load_scenario(live).document()["beta"] == 1
    assert load_scenario(live, beta=0.5).document()["beta"] == 0.5
    assert load_scenario("random").document()["beta"] == 0.75


@pytest.mark.parametrize("keys", [{}, {"demand": 20}, {"demand": 1}])
def test_a_dead_fleet_with_a_noisy_meter_earns_nothing_and_passes_nothing(keys):
    summary = run(case("dead_noise", duration=1200, **keys)).summary
    assert summary["pjm_score"] > 0.3
    assert (summary["revenue"], summary["revenue_per_year"], summary["qualifies"]) == (0, 0, False)
    (remark,) = re.findall("^2025 rule.*", summary_text(summary), re.MULTILINE)
    assert "that disqualifies" in remark or "did not follow" in remark


@pytest.mark.parametrize(("gain", "earns"), [(0, False), (1, True)])
def test_a_dead_load_earns_nothing_for_resting_near_the_demand(gain, earns):
    agent = {"name": "x", "p_min": -10, "p_max": 0, "a": 1, "device": {"actual": {"gain": gain}}}
    summary = run({"agents": [agent], "demand": -1, "duration": 900, "period": 10}).summary
    assert summary["pjm_score"] > 0.9
    assert (summary["revenue"] > 0) == summary["qualifies"] == earns


def test_a_long_period_has_no_score_and_cannot_be_sized(capsys):
    summary = run(case("long_period")).summary
    assert {x for key, x in summary.items() if key.endswith("score")} == {None}
    assert summary["revenue"] is None
    assert "a period of 60 s hides" in summary_text(summary)
    assert main(["size", str(CASES / "long_period.yaml")]) == 2
    assert "at most 10 s" in capsys.readouterr().err


def test_minutes_that_are_not_scored_are_not_paid():
    summary = run(case("unscored")).summary
    assert [x["revenue"] for x in summary["revenue_by_hour"]] == pytest.approx(
        [3.75 * PRICE / 4, 0]
    )
    assert summary["revenue_per_day"] == pytest.approx(summary["revenue"])


@pytest.mark.parametrize("minutes", [2, 30])
def test_offers_of_a_minute_have_no_score_however_many(minutes):
    offer = [
        {"from": f"0:{k:02}", "until": f"0:{k + 1:02}", "capacity": 10}
        for k in range(0, 2 * minutes, 2)
    ]
    summary = run(case("short_offer", offer=offer, duration=120 * minutes, period=5)).summary
    assert {x[key] for x in (summary, *summary["hours"]) for key in x if key.startswith("pjm")} == {
        None
    }
    assert "scored;" not in summary_text(summary)


def test_the_shortfall_counts_every_instant():
    results = run(case("empty_park"))
    assert results.shortfall == pytest.approx(results.target)
    assert results.summary["shortfall_energy"] == pytest.approx(37.6, abs=0.05)


@pytest.mark.parametrize("faults", [None, {"loss": 0.01}])
def test_a_circuits_shortfall_stands_between_turns_and_in_a_steady_state(faults):
    keys = site([store(minutes=6000, update_period=8)], 4, 0.02, demand=-9, period=2, faults=faults)
    results = run(keys)
    assert results.delivered[4:] == pytest.approx(-4)
    assert results.shortfall[4:] == pytest.approx(-5)
    assert results.circuit_shortfalls[4:, 0] == pytest.approx(-5)


def test_size_recommends_no_more_than_the_devices_have(tmp_path, capsys):
    (path := tmp_path / "site.yaml").write_text(
        json.dumps(case("small_beta", duration=1200, period=10))
    )
    assert main(["size", str(path)]) == 0
    found = yaml.safe_load(capsys.readouterr().out)
    assert (found["beta"], found["offer"][0]["capacity"]) == (1, 5)


@pytest.mark.parametrize("seed", range(int(os.environ.get("DISTOPT_SEEDS", "24"))))
def test_no_fleet_earns_more_than_its_range_and_an_idle_one_earns_nothing(seed):
    draw, agents, idle = random.Random(seed), [], seed % 3 == 0
    for k in range(draw.randint(1, 3)):
        size = draw.uniform(1, 30)
        actual = {"gain": 0 if idle else draw.choice([1, 1, 0.5, 1.3])}
        device = {"type": "battery", "update_period": draw.choice([0, 20]), "actual": actual}
        device |= {"energy": 1000, "noise": draw.choice([0, 0.01, size / 20])}
        limits = {"p_min": -size, "p_max": size * draw.choice([1, 1, 0.3, 0])}
        agents.append({"name": f"b{k}", **limits, "a": 1, "device": device})
    half = sum(agent["p_max"] - agent["p_min"] for agent in agents) / 2
    keys = {"agents": agents, "period": 10, "duration": draw.choice([900, 1800]), "seed": seed}
    keys["beta"] = draw.choice([0.005, 0.75, 1, 2])
    if draw.random() < 0.6:
        times = ["0:00", f"0:{draw.randint(2, 25):02}", "3:00", "24:00"]
        sizes = (half * draw.choice([0.3, 1, 2, 200]) for _ in range(3))
        keys["offer"] = [
            {"from": a, "until": b, "capacity": x}
            for a, b, x in zip(times, times[1:], sizes, strict=False)
        ]
    if draw.random() < 0.4:
        keys["demand"] = half * draw.choice([-0.5, -0.1, 0, 0.1, 1])
    summary, most = run(keys).summary, 0 if idle else half * PRICE * (1 + 1e-9)
    assert (summary["revenue"] or 0) <= most * keys["duration"] / 3600
    assert (summary["revenue_per_year"] or 0) <= most * 8760
    assert not (idle and summary["qualifies"])


@pytest.mark.parametrize(
    ("limit", "agents"),
    [
        (99, [store(minutes=6000)]),
        (6, [store(minutes=6000)]),
        (99, [store(minutes=6000), park("cars", 2, [stay(k, 0, 1, 20) for k in range(2)])]),
        (20, [store(minutes=6000), park("cars", 4, [stay(k, 0, 9, 5) for k in range(4)])]),
    ],
)
def test_a_fleet_says_what_it_could_give_before_it_is_asked(limit, agents, caplog):
    def at(demand):
        return run(site(agents, limit, 0.02, 40, beta=1, demand=demand, period=2))

    quiet, given = at(0), [abs(at(demand).delivered[-1]) for demand in (-40, 40)]
    assert quiet.reach[-1] == pytest.approx(min(given), abs=1e-6)
    (warning,) = (event for event in quiet.events if "on offer" in event.text)
    assert warning.time < 10 and f"±{min(given):.3g} kW, and ±40 kW is on offer" in warning.text
    assert "could not have delivered its offer" in summary_text(quiet.summary)
    assert "the fleet cannot deliver ±40 kW" in caplog.text


def test_an_offer_is_checked_before_it_begins_and_a_sound_one_raises_nothing():
    def warnings(capacity):
        offer = {"from": "0:20", "until": "1:00", "capacity": capacity}
        return [(x.time, x.text) for x in run(site([store()], 6, 0.4, beta=1, offer=offer)).events]

    assert warnings(9) == [
        (320, "the fleet can give at most ±8 kW, and ±9 kW will soon be on offer")
    ]
    assert warnings(4) == []


def test_the_head_names_a_dead_agent_and_says_that_no_circuit_was_overloaded(tmp_path):
    faults = {"script": [{"at": 100, "crash": "weak"}]}
    text = head(run(site([store(), store("weak")], 40, 500 / 3600, faults=faults)), tmp_path)
    assert "No setpoint from weak in 80% of the run" in text
    assert "No circuit was overloaded;" in text


def test_a_car_that_has_not_left_has_no_share(tmp_path):
    results = run(site([park("cars", 2, [stay(0, 0, 8, 30), stay(1, 0, 0.25, 3.2)])], 40, 0.5))
    assert "1 car still there; those that left got 50." in summary_text(results.summary)
    assert "still there" in (text := head(results, tmp_path)) and "100" not in text
    cars = (
        (tmp_path / "report.html").read_text().partition('id="cars"')[2].partition("</section>")[0]
    )
    assert "<td>still there</td>" in cars and ">100%" not in cars


def test_what_no_meter_gave_is_unknown_in_the_summary_and_the_report(tmp_path):
    results = simulate(load_scenario(site([store(), store("lost")], 40, 0.5, 10, beta=1)))
    results.measured[:, 1] = results.imports[:] = np.nan
    summary = (results := results.priced(36)).summary
    assert [summary[key] for key in ("rmse", "pjm_score", "revenue", "overload_max")] == [None] * 4
    for text in (summary_text(summary), head(results, tmp_path)):
        assert "180 readings missing: lost in 100% of the run" in text
        assert "nknown loading: site in 180 instants" in text and "was overloaded" not in text
        assert "the delivered power is unknown in 100% of the instants" in text
