"""Cars that come and go, stores that stay charged, and the baseline that serves both."""

import csv
import json
import os
import random
from copy import deepcopy

from support.outside_data import data_file
from support.scenarios.car_parks import HOUR, morning, park, site, stay, store
from support.scenarios.wired_fleets import random_fault

import numpy as np
import pytest

from distopt_ros import InputError, load_scenario, read_results, simulate, write_results
from distopt_ros.cli.main import main
from distopt_ros.deploy.plan import make_plan
from distopt_ros.signals.synthetic import synthetic_signal

WORKPLACE = "../cases/workplace.yaml"


def run(case, **overrides):
    return simulate(load_scenario(case, **overrides))


def changes(series):
    return np.flatnonzero(np.abs(np.diff(series)) > 1e-9) + 1


def test_a_real_day():
    """At a fifth of the instants. benchmarks/working_day.py runs all five days as they are."""
    results = run(data_file(WORKPLACE), period=10, start="2019-09-12 00:00")
    with data_file("acn_jpl_2019-09-09_5days.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if "2019-09-12" in row["arrival"]]
    rows = [row for row in rows if "2019-09-12" in row["departure"]]
    got = {(each.station, round(each.arrival / 60)): each.charged_kwh for each in results.sessions}
    minutes = [60 * int(row["arrival"][11:13]) + int(row["arrival"][14:]) for row in rows]
    charged = np.array([got[row["station"], at] for row, at in zip(rows, minutes, strict=True)])
    needed = np.array([float(row["delivered_kwh"]) for row in rows])
    assert (charged <= needed + 1e-9).all() and charged.sum() >= 0.99 * needed.sum()
    assert np.mean(charged >= 0.95 * needed) >= 0.95 and results.summary["pjm_2025_score"] >= 0.94
    assert (-results.measured.sum(axis=1)).max() <= 150 + 1e-6
    assert (-results.measured[:, 1:4].sum(axis=1)).max() <= 120 + 1e-6
    assert sum(got.values()) == pytest.approx(-results.measured[:, :4].sum() / 360, rel=1e-3)


def two_cars(departure, need):
    stays = [stay(0, 0, departure, need, stated=3, asked=15), stay(1, 0.1, 4, 9)]
    return site([park("cars", 2, stays), store()], 9, 0.75, capacity=4)


def test_no_agent_knows_when_a_car_will_leave_or_what_it_needs():
    cases = two_cars(5, 40), two_cars(0.5, 40), two_cars(5, 2.5)
    told = [make_plan(load_scenario(case)).nodes("agent") for case in cases]
    assert told[0] == told[1] == told[2]
    stays, leaves, fills = map(run, cases)
    filled = np.argmax(np.abs(fills.measured - stays.measured).max(axis=1) > 0)
    assert fills.sessions[0].charged_kwh == 2.5 and filled >= 2.5 / 6.6 * 360
    for other, shown in ((leaves, 180), (fills, filled)):
        assert (other.setpoints[: shown + 1] == stays.setpoints[: shown + 1]).all()
        assert (other.baseline[: shown + 1] == stays.baseline[: shown + 1]).all()
        assert (other.baseline != stays.baseline).any()


@pytest.mark.parametrize("other", [{"seed": 5}, {"beta": 0.75, "demand": 8}, "deaf"])
def test_the_baseline_does_not_follow_the_tracking_error(other):
    """The cars want full power whatever they have had, and the store has no target."""
    stays = [stay(k, 0, 9, 90) for k in range(3)]
    case = site(
        [park("cars", 3, stays), store(target_charge=None, energy=0, efficiency=1)], 40, 0.5, 20
    )
    changed = deepcopy(case) | (other if other != "deaf" else {})
    changed["agents"][1]["device"]["actual"] = {"gain": 0 if other == "deaf" else 1}
    usual, erring = run(case), run(changed)
    errors = [each.delivered - each.target for each in (usual, erring)]
    assert np.abs(errors[0] - errors[1]).mean() > 1
    assert (erring.baseline == usual.baseline).all() and usual.baseline == pytest.approx(-19.8)


def test_a_store_that_ignores_its_commands_cannot_hide_behind_its_baseline():
    results = run(site([store(actual={"gain": 0}, charge=0.4)], 40, 0.5, capacity=8))
    assert np.ptp(results.baseline) == 0 and results.summary["pjm_2025_score"] < 0.6


def test_within_a_block_only_a_car_changes_the_baseline():
    stays = [stay(0, 0, 0.31, 30), stay(1, 0.11, 2, 1), stay(2, 0.21, 2, 30)]
    results = run(site([park("cars", 3, stays), store(charge=0.3)], 60, 0.5, 6), start="06:58")
    times = results.time[changes(results.baseline)]
    within = times[(times - 120) % 300 != 0]
    assert len(within) == 4 < len(times) and within[:3].tolist() == [410, 770, 1130]
    assert np.diff(results.measured[:, 0])[int(within[3]) // 10 - 2] > 1.25  # The second is full.
    assert results.delivered == pytest.approx(results.measured.sum(axis=1) - results.baseline)


def test_the_baseline_leaves_room_for_the_offer_unless_drivers_need_it():
    def declared(hours, capacity):
        stays = [stay(k, 0, hours, 20) for k in range(8)]
        return -run(site([park("cars", 8, stays)], 40, 0.1, capacity)).baseline

    assert declared(12, None) == pytest.approx(40) and declared(12, 16) == pytest.approx(28)
    assert declared(12, 60)[0] == pytest.approx(1.3 * 8 * 20 / 11)
    assert declared(4, 16) == pytest.approx(40)


def test_the_baseline_keeps_within_an_agents_own_limit():
    cars = park("cars", 4, [stay(k, 0, 2, 30) for k in range(4)]) | {"p_min": -15}
    assert run(site([cars], 40, 0.02)).baseline == pytest.approx(-15)


def test_a_drivers_energy_comes_before_a_signal_that_asks_for_it():
    stays = [stay(k, 0, 3, 14) for k in range(3)]
    results = run(site([park("cars", 3, stays)], 30, 3, capacity=20, demand=15))
    assert results.summary["energy_share"] == 1 and results.summary["pjm_2025_score"] < 0.9


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("said", [{}, {"stated": None, "asked": None}, {"stated": 0.01}])
def test_pauses_rotate_on_a_circuit_that_cannot_feed_every_car(apart, said, caplog):
    parks = [park(f"bay{k}", 1, [stay(0, 0, 9, 30, **said)]) for k in range(7)]
    whole = park("bays", 7, [stay(k, 0, 9, 30, **said) for k in range(7)])
    results = run(site(parks if apart else [whole], 4, 1.5))
    charged = [each.charged_kwh for each in results.sessions]
    assert (
        sum(charged) > 0.85 * 6 and np.ptp(charged) < 0.35 and not results.summary["overload_max"]
    )
    assert not ((results.measured < -1e-9) & (results.measured > -1.25 + 1e-9)).any()
    assert "their fallback is 0" in caplog.text


@pytest.mark.parametrize("apart", [False, True])
def test_a_scarce_circuit_is_shared_by_urgency(apart):
    cars = [(0, 8, 10), (0, 8, 10), (0.5, 2.5, 12), (0, 8, 10)]
    parks = [park(f"bay{k}", 1, [stay(0, *each)]) for k, each in enumerate(cars)]
    whole = park("bays", 4, [stay(k, *each) for k, each in enumerate(cars)])
    results = run(site(parks if apart else [whole], 7, 8, period=60))
    assert results.summary["energy_share"] == 1 and not results.summary["overload_max"]


def test_a_curtailment_comes_before_a_drivers_energy():
    stays = [stay(k, 0, 2, 30) for k in range(6)]
    case = site([park("cars", 6, stays, fallback=1.25), store()], 40, 0.3, demand=0)
    case["circuits"][0]["changes"] = [{"at": 400, "max_import": 4}, {"at": 700, "max_import": 20}]
    results = run(case)
    assert not results.summary["overload_max"] and results.imports[-1, 0] == pytest.approx(20)


@pytest.mark.parametrize(("bias", "costs"), [(0.2, (1, 1, 1)), (-0.2, (0.01, 2, 0.3))])
def test_small_lossy_batteries_keep_off_their_ends_under_a_signal_that_leans(tmp_path, bias, costs):
    values = np.clip(synthetic_signal(2160, 10, seed=3) + bias, -1, 1)
    np.savetxt(path := tmp_path / "leaning.csv", values)

    def missed(**device):
        sizes = zip((5, 10, 20), (25, 40, 60), costs, strict=True)
        agents = [store(f"s{k}", *each, circuit=None, **device) for k, each in enumerate(sizes)]
        results = run({"agents": agents, "period": 10, "signal": str(path), "signal_step": 10})
        return np.abs(results.delivered - results.target).sum() / np.abs(
            results.target
        ).sum(), results

    share, results = missed()
    assert share < 0.005 and np.abs(results.charges - 0.5).max() < 0.45
    assert missed(target_charge=None)[0] > 0.02


def test_a_store_loses_its_round_trip_and_returns_to_its_target():
    results = run(site([store(efficiency=0.81, charge=0.2, target_charge=0.7)], 40, 2.5, demand=0))
    assert results.charges[-1, 0] == pytest.approx(0.7, abs=0.003)
    gained = 10 * (results.charges[-1, 0] - 0.2)
    assert -results.measured[:-1].sum() / 360 == pytest.approx(gained / 0.9)
    assert np.abs(results.delivered).max() < 1e-9
    assert (
        np.isnan(results.squared_error[-100:]).mean() > 0.5
    )  # Little changes, so little is solved.


@pytest.mark.parametrize("staging", ["delay-aware", "single", "two-stage"])
def test_separate_agents_plan_as_the_vector_form_does(staging):
    case = morning(
        staging=staging, duration=400, offer={"from": "7:00", "until": "7:03", "capacity": 12}
    )
    together, apart = run(case), run(case, faults={"delay": 1e-4})
    assert len(changes(together.baseline)) and together.summary["nmse"] < 1e-12
    for column in ("baseline", "setpoints", "measured", "charges", "rounds"):
        assert getattr(apart, column) == pytest.approx(getattr(together, column), abs=1e-6)


def test_an_agent_that_restarts_does_not_move_the_baseline():
    stays = [stay(k, 0, 9, 30) for k in range(3)]
    case = site([park("x", 3, stays), park("y", 3, stays), store()], 30, 0.08, 8, period=2)
    results = run(case, listeners=3, faults={"script": [{"at": 50, "until": 90, "crash": "x"}]})
    assert np.ptp(results.baseline) == 0 and not results.summary["overload_max"]
    assert np.abs(results.delivered - results.target)[-30:].max() < 0.5


@pytest.mark.parametrize("seed", range(int(os.environ.get("DISTOPT_SCHEDULES", "6"))))
def test_faults_and_late_chargers_overload_nothing_while_cars_come_and_go(seed):
    draw, case = random.Random(seed), morning(duration=240, period=1, start="06:58", seed=seed)
    for agent in case["agents"][:2]:
        device, stays = agent["device"], []
        for station in range(device["count"]):
            times = sorted(draw.uniform(-0.03, 0.08) for _ in range(3))
            for pair in (times[:2], times[1:]):
                said = {"stated": draw.uniform(0, 9), "asked": draw.uniform(1, 40)}
                stays.append(stay(station, *pair, draw.choice([0.1, 20]), **said))
        device |= {
            "stays": stays,
            "update_period": draw.choice([1, 5]),
            "delay": draw.choice([0, 2]),
        }
        device |= {"actual": {"delay": draw.uniform(0, 9)}, "fallback": draw.choice([0, 1.25])}
    names = [agent["name"] for agent in case["agents"]]
    script = [random_fault(draw, names, [names[:2], names[1:]], 200) for _ in range(4)]
    results = run(case, faults={"script": script})
    assert (
        -results.measured.sum(axis=1).min() <= 36 + 1e-6
        and -results.measured[:, 1].min() <= 16 + 1e-6
    )


def test_scores_and_revenue_follow_the_offer(tmp_path, capsys):
    offer = [{"from": "23:30", "until": "01:00", "capacity": 4}]
    offer.append({"from": "2:00", "until": "3:00", "capacity": 40})
    case = site([store(energy=1000)], 40, 4, start="2024-02-29 23:00", offer=offer, price=100)
    results, hours = run(case), np.arange(1440) / 360
    sold = np.select([(hours >= 0.5) & (hours < 2), hours >= 3], [4, 40])
    assert results.target == pytest.approx(0.75 * sold * synthetic_signal(1440, 10, 0))
    summary = results.summary
    spans = [(x["time"] / HOUR, x["seconds"] / HOUR, x["capacity"]) for x in summary["hours"]]
    assert spans == [(0.5, 0.5, 3), (1, 1, 3), (3, 1, 30)]
    target, error = (
        x[1080:].reshape(12, 30) for x in (results.target, results.delivered - results.target)
    )
    last = np.mean(1 - np.abs(error).mean(axis=1) / (0.5 * np.abs(target).mean(axis=1) + 15))
    scores = [x["pjm_2025_score"] for x in summary["hours"]]
    assert scores == pytest.approx([1, 1, last], abs=0.005) and last < 0.85
    # The store has 10 kW, and is paid for no more.
    earned = (
        sum(x["seconds"] / HOUR * min(x["capacity"], 10) * x["pjm_score"] for x in summary["hours"])
        / 10
    )
    assert summary["revenue"] == pytest.approx(earned) == summary["revenue_per_day"]
    assert main(["score", str(write_results(results, tmp_path) / "timeseries.csv"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["pjm_2025_score"] == pytest.approx(
        summary["pjm_2025_score"]
    )


def test_the_output_folder_and_the_report_have_the_day(tmp_path):
    stays = [stay(0, -1, 1, 8), stay(1, 0.1, 0.2, 5)]
    agents = [park("cars", 2, stays, stations=["=A<b>", "B"]), store()]
    results = run(site(agents, 40, 0.5, 5, start="2024-03-01 07:00"))
    folder = write_results(results, tmp_path)
    with (folder / "sessions.csv").open() as file:
        heading, *rows = csv.reader(file)
    assert heading == ["station", "arrival", "departure", "charged_kwh"]
    assert [row[:3] for row in rows] == [
        ["'=A<b>", "2024-03-01 06:00", "2024-03-01 08:00"],
        ["B", "2024-03-01 07:06", "2024-03-01 07:12"],
    ]
    assert results.summary["energy_share"] == pytest.approx((2 + float(rows[1][3])) / 7, rel=0.01)
    assert read_results(folder).summary == results.summary
    assert {"baseline", "charge.battery"} < set((folder / "timeseries.csv").read_text().split(","))
    page = (folder / "report.html").read_text()
    assert all(x in page for x in ("=A&lt;b&gt;", "State of charge", "Score by hour", ">limit<"))
    write_results(run("random", n=3, duration=2), folder, overwrite=True)
    assert not (folder / "sessions.csv").exists()
    (folder / "sessions.csv").write_text("station,arrival,departure,delivered_kwh\n")
    with pytest.raises(InputError, match="sessions.csv: distopt did not write this"):
        write_results(results, folder, overwrite=True)


def test_the_size_of_an_offer_is_the_most_that_keeps_its_score(tmp_path, capsys):
    case = site([park("cars", 4, [stay(k, 0, 1, 3) for k in range(4)]), store()], 40, 2, beta=0.1)
    case["agents"][0]["device"] |= {"delay": 0}
    (path := tmp_path / "site.yaml").write_text(json.dumps(case))
    assert main(["size", str(path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    offer, case["beta"] = found["offer"], found["beta"]
    summary = run(case, offer=offer).summary
    assert [each["from"] for each in offer] == ["00:00", "01:00"] and summary[
        "energy_share"
    ] >= 0.99
    assert min(hour["pjm_2025_score"] for hour in summary["hours"]) >= 0.95
    larger = run(
        case, offer=[each | {"capacity": 1.2 * each["capacity"]} for each in offer]
    ).summary
    assert max(hour["pjm_2025_score"] for hour in larger["hours"]) < 0.95


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"agents": [park("x", 2, min_power=7)]}, "max_power must be above 0, and min_power's 7"),
        ({"agents": [park("x", 2, fallback=1)]}, "fallback must be 0, or at least 1.25"),
        ({"agents": [park("x", 2, groups=2)]}, "groups is not for the type charger"),
        ({"agents": [park("x", 2, target_charge=0.5)]}, "target_charge is for a device that has"),
        ({"agents": [park("x", 2, driver="sunspec")]}, "knows nothing of cars"),
        ({"agents": [park("x", 2) | {"p_max": 3}]}, "an agent of chargers has p_max 0"),
        ({"agents": [park("x", 1, [stay(0, 0, 2, 1), stay(0, 1, 3, 1)])]}, "no free station"),
        ({"agents": [store(max_power=3)]}, "max_power is for the type charger"),
        ({"agents": [store(a=0)]}, "need a cost with a above 0"),
        ({"agents": [store(energy=0, target_charge=None)]}, "efficiency needs an energy"),
        ({"sessions": "synthetic"}, "sessions need a device of the type charger"),
        ({"offer": {"from": "7am", "until": "9:00", "capacity": 1}}, "from must be a time"),
        ({"offer": {"from": "7:00", "until": "7:00", "capacity": 1}}, "until must differ"),
        (
            {"offer": [{"from": f"{k}:00", "until": "9:00", "capacity": 1} for k in (7, 23)]},
            "overlap",
        ),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(site([store()], 40, 1, 5) | keys)
