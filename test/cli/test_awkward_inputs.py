"""Each file of support/cases stands for a kind of fault, and gives its right result here."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from distopt_ros import read_results
from distopt_ros.cli.main import main

CASES = Path(__file__).parents[1] / "support" / "cases"
SWING = 0.75 * 92.15  # kW that a signal of 1 asks of ring9


@pytest.fixture
def distopt(tmp_path, monkeypatch, capsys, caplog):
    """Runs a command beside the cases. It returns what was printed, and what was warned of."""
    monkeypatch.chdir(shutil.copytree(CASES, tmp_path / "cases"))
    monkeypatch.syspath_prepend(CASES)

    def run(words, status=0):
        caplog.clear()
        assert main(words.split()) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in words else out, err + caplog.text

    return run


@pytest.fixture
def simulated(distopt):
    def run(words, scenario="ring9"):
        distopt(f"simulate {scenario} {words} --out out --overwrite")
        return read_results("out")

    return run


def rewrite(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


@pytest.mark.parametrize("algorithm", ["dana", "primal-dual"])
def test_plants_beside_home_batteries(simulated, algorithm):
    results = simulated(f"--algorithm {algorithm}", "mixed_sizes.yaml")
    price = (40_000 + 15_000 + 20_000) / (1e6 + 1.5)
    best = [price / 2] * 3 + [(price - 0.03) / 2e-6, (price - 0.04) / 2e-6]
    assert results.converged.all()
    np.testing.assert_allclose(results.setpoints, [best] * 20, rtol=1e-5, atol=0.04)


DESCENT = "solve three.csv --demand 6 --json --algorithm own_algorithms:Descent"


def test_a_users_answer_is_left_as_it_is(distopt):
    found, said = distopt(DESCENT)
    assert found["setpoints"] == pytest.approx([36 / 11, 18 / 11, 12 / 11])
    assert found["outside_limits"] == ["x"]
    assert "breaks those of 1 of 3 agents" in said


@pytest.mark.parametrize(
    ("step", "cause"),
    [(0.27, "not the optimum without them"), (0.5, "adds up to"), (5, "not finite")],
)
def test_one_that_diverges_has_not_converged(distopt, step, cause):
    found, said = distopt(f"{DESCENT} --option step={step}", status=1)
    assert not found["converged"]
    assert cause in said


def test_one_that_is_feasible_but_dear_is_said_to_be(distopt):
    _, said = distopt(f"{DESCENT.replace('6', '1.5')} --option step=0.001")
    assert "not optimal: the least cost is 0.6136" in said


def test_a_users_algorithm_gets_the_weights_of_the_graph(distopt):
    words = "solve three.csv --demand 6 --graph weighted.csv --algorithm"
    printed, said = distopt(f"{words} own_algorithms:Echo", status=1)
    assert printed.startswith("[ 1.5 -1.5  0. ]")
    assert "adds up to 0, not 6" in said
    assert "primal-dual sets its own weights" in distopt(f"{words} primal-dual")[1]


def test_a_textbooks_table(distopt):
    _, said = distopt("solve textbook_abc.csv --demand 850", status=2)
    assert all(part in said for part in ("'c'", "a·p²/2 + b·p", "c2, c1 and c0"))
    rewrite("textbook_abc.csv", "a,b,c", "c0,c1,c2")
    found, said = distopt("solve textbook_abc.csv --demand 850 --json")
    assert found["setpoints"] == pytest.approx([393.17, 334.60, 122.23], abs=0.005)
    assert (found["price"], found["cost"]) == pytest.approx((9.148, 8194.36), rel=1e-4)
    assert "are in MW" in said


def test_a_fleet_in_megawatts(simulated):
    results = simulated("--fleet fleet_mw.csv --price 36 --duration 660")
    assert results.summary["revenue_per_day"] == pytest.approx(0.75 * 2592)


def test_a_unit_on_one_side_only(distopt):
    assert "delivered has no unit" in distopt("score score_one_unit.csv", status=2)[1]
    rewrite("score_one_unit.csv", "delivered", "delivered (kVA)")
    assert "no unit of power" in distopt("score score_one_unit.csv", status=2)[1]
    rewrite("score_one_unit.csv", "kVA", "Megawatts")
    assert distopt("score score_one_unit.csv --json")[0]["pjm_score"] == pytest.approx(1)


def test_pv_at_night(simulated):
    wave = simulated("--signal wave.csv").target / SWING
    with_pv = simulated("--signal wave.csv --pv pv_night.csv").target / SWING
    assert with_pv == pytest.approx((wave + 0.002) / 1.002, abs=1e-5)


def test_days_as_headings(distopt, simulated):
    words = "--signal days_dmy.csv --signal-column 2020-02-01"
    assert "--date-order" in distopt(f"simulate ring9 {words}", status=2)[1]
    assert simulated(f"{words} --date-order dmy").target == pytest.approx([0.9 * SWING] * 5)
    assert simulated(f"{words} --date-order mdy").target == pytest.approx([0.2 * SWING] * 5)


def test_the_renamed_performance_price(distopt):
    rewrite("score_one_unit.csv", "delivered", "delivered (MW)")
    words = "score score_one_unit.csv --capacity 1000 --price prices_2025.csv"
    assert distopt(f"{words} --json")[0]["revenue_per_hour"] == pytest.approx(30 + 10)
    rewrite("prices_2025.csv", "mileage_clearing_price", "other")
    printed, said = distopt(words)
    assert "with no performance price" in printed
    assert "no column has a performance price" in said


def test_two_sensors_in_one_table(distopt, simulated):
    _, said = distopt("simulate ring9 --pv ha_two_sensors.csv --duration 120 --pv-step 10", 2)
    assert "2 series (sensor.pv_power, sensor.house_load)" in said
    advised = simulated(f"--pv ha_two_sensors.csv --duration 60 {said.partition('as in ')[2]}")
    alone = [line for line in Path("ha_two_sensors.csv").read_text().split() if "house" not in line]
    Path("alone.csv").write_text("\n".join(alone))
    assert advised.target.tolist() == simulated("--pv alone.csv --duration 60").target.tolist()


def test_a_shunt_is_spoken_of(distopt):
    found, said = distopt("solve shunt.m --json")
    assert found["setpoints"] == [50]
    assert "Gs draw 30 MW more, which --demand 80 includes" in said


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("signal: absent.csv\nbeta: banana", "line 5: beta must be a finite number"),
        ("signal: absent.csv", "line 4: give either signal or demand"),
        ("pv: wave.csv", "line 4: give either pv or demand"),
        ("signal: external", "line 3: give either demand or signal"),
    ],
)
def test_keys_that_a_demand_would_hide(distopt, keys, cause):
    Path("s.yaml").write_text(f"n: 2\nduration: 3\ndemand: 1\n{keys}\n")
    assert f"s.yaml, {cause}" in distopt("simulate s.yaml", status=2)[1]


def test_a_flag_still_replaces_the_files_choice_of_signal(simulated):
    Path("s.yaml").write_text("n: 2\nduration: 3\nsignal: wave.csv\npv: wave.csv\nsignal_step: 2")
    assert simulated("--demand 1", "s.yaml").target.tolist() == [1, 1, 1]


def test_a_straight_cost_line_that_was_rounded(distopt):
    found, _ = distopt("solve rounded_pwl.m --json")
    assert (found["cost"], found["price"]) == pytest.approx((20, 10), rel=1e-12)


def test_the_hour_that_repeats_in_autumn(simulated):
    assert len(simulated("--pv clocks_back.csv --duration 10").time) == 10
    results = simulated("--signal clocks_back.csv --signal-scale 0.1 --period 1800")
    assert results.target / SWING == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5, 0.6])


def test_a_day_that_ends_at_24_00(simulated):
    results = simulated("--signal pjm_last_row.csv --signal-column 2017-08-01 --period 2")
    assert results.target / SWING == pytest.approx([0.1, 0.2, 0.3, 0.4])


def test_a_gap_that_is_marked_in_words(distopt, simulated):
    words = "--pv ha_unavailable.csv --duration 60"
    assert "a gap ('unavailable'); --fill-gaps" in distopt(f"simulate ring9 {words}", 2)[1]
    filled = simulated(f"{words} --fill-gaps").target
    rewrite("ha_unavailable.csv", "unavailable", "1550")
    assert filled.tolist() == simulated(words).target.tolist()


def test_three_decimals_after_a_comma(simulated):
    results = simulated("--signal three_decimals.csv --droop-nominal 50 --droop-dead-band 0")
    assert 50 - 0.2 * results.target / SWING == pytest.approx([49.987, 50.012, 50.003], rel=1e-12)


def test_grid_frequency_is_named_and_the_advice_gives_a_droop(distopt, simulated):
    _, said = distopt("simulate ring9 --signal frequency_hz.csv", status=2)
    assert "holds a grid frequency" in said
    assert "scale" not in said
    results = simulated(f"--signal frequency_hz.csv --period 10 {said.partition('droop with')[2]}")
    excess = np.loadtxt("frequency_hz.csv", delimiter=",", skiprows=1)[:, 1] - 50
    expected = np.interp(excess, [-0.2, -0.01, 0.01, 0.2], [1, 0, 0, -1])
    assert results.target / SWING == pytest.approx(expected, abs=1e-12)
    assert np.ptp(expected) > 0.4


def test_nearly_linear_costs_are_as_quick_as_linear_ones(distopt):
    words = "solve nearly_linear.csv --demand 150 --algorithm dana --json"
    nearly, _ = distopt(words)
    assert nearly["setpoints"] == pytest.approx([100, 50, 0], abs=1e-7)
    rewrite("nearly_linear.csv", "1e-6", "0")
    assert nearly["rounds"] <= 1.2 * distopt(words)[0]["rounds"] < 2500


def test_an_accent_in_an_ascii_locale():
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    words = [sys.executable, "-m", "distopt_ros", "solve", CASES / "accent.csv", "--demand", "3"]
    done = subprocess.run(words, env=ascii_only, capture_output=True, timeout=120, check=True)
    assert done.stdout.split()[:2] == [rb"Zo\xeb", b"1.5"]
