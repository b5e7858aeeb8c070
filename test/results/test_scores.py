import json

from support.outside_data import data_file
from support.sample_records import sample_record

import numpy as np
import pytest

from distopt_ros.cli.main import main
from distopt_ros.core.errors import InputError
from distopt_ros.files.tables.prices import read_price
from distopt_ros.results.market.revenue import Prices, hourly_credit
from distopt_ros.results.market.scores import pjm_score, tracking_figures
from distopt_ros.signals.synthetic import synthetic_signal

LONG = synthetic_signal(2701, 1.0, seed=2) + 0.3 * np.sin(np.arange(2701) / 9)
TARGET = LONG[300:]


def late(seconds):
    return LONG[300 - seconds : len(LONG) - seconds]


def figures_of(response):
    return tracking_figures(TARGET, response, 1.0, 1.0)


def test_a_perfect_response():
    figures = figures_of(TARGET)
    assert (figures["rmse"], figures["delay"], figures["qualifies"]) == (0, 0, True)
    assert [x for name, x in figures.items() if name.endswith("score")] == pytest.approx([1] * 9)


def test_a_scaled_response_loses_precision_only():
    figures = figures_of(0.7 * TARGET)
    assert figures["rmse"] == pytest.approx(0.3)
    assert (figures["pjm_score"], figures["thesis_score"]) == pytest.approx((0.9, 0.9))


def test_no_response():
    figures = figures_of(0 * TARGET)
    assert (figures["rmse"], figures["pjm_score"], figures["thesis_score"]) == (1, 0, 0)
    assert figures["qualifies"] is False


def test_the_thesiss_delay_of_105_s_scores_065():
    figures = figures_of(late(105))
    assert (figures["delay"], figures["shifted_rmse"]) == (105, 0)
    assert figures["thesis_delay_score"] == pytest.approx(0.65)
    assert figures["thesis_correlation_score"] == pytest.approx(1)


def test_ten_seconds_are_allowed():
    assert pjm_score(TARGET, late(10), 1.0, 1.0)[:2] == pytest.approx((1, 1))
    assert pjm_score(TARGET, late(10), 1.0, 1.0).precision < 0.9
    assert pjm_score(TARGET, late(10), 1.0, 1.0, shift_precision=True).total == pytest.approx(1)
    assert figures_of(late(10))["pjm_2025_score"] == 1


def test_a_flat_target_compares_slopes():
    ramp = 5 + 0.1 * np.arange(60)
    assert pjm_score(np.full(60, 5.0), ramp, 10.0, 10.0)[:2] == pytest.approx((0.99, 1))


def test_the_2025_rule_skips_ten_minutes_and_does_not_clip():
    """A miss of 1 kW scores 1 - 1/5 and one of 45 kW scores -8, for 15 and 5 minutes."""
    target, response = np.full(180, 4.0), np.repeat([-99.0, 3.0, -41.0], [60, 90, 30])
    figures = tracking_figures(target, response, 10.0, 6.0)
    assert figures["pjm_2025_score"] == pytest.approx((3 * 0.8 - 8) / 4)
    assert figures["pjm_2025_unpaid_share"] == 0.25
    assert np.isnan(tracking_figures(target[:60], response[:60], 10.0, 6.0)["pjm_2025_score"])


@pytest.mark.parametrize("seed", range(4))
def test_against_the_rule_written_as_loops(seed):
    rng = np.random.default_rng(seed)
    target = TARGET[:900]
    response = late(int(rng.integers(200)))[:900] + rng.normal(0, 0.3, 900)
    a, b, best = target[::10], response[::10], []
    for t in range(len(a) - 59):
        options = [
            (max(0, np.corrcoef(a[t : t + 30], b[t + d : t + d + 30])[0, 1]), min(1, (31 - d) / 30))
            for d in range(31)
        ]
        best.append(max(options, key=sum))
    precision = max(0, 1 - np.abs(b - a).mean() / np.abs(a).mean())
    figures = tracking_figures(target, response, 1.0, 1.0)
    assert figures["pjm_score"] == pytest.approx((np.mean(best, axis=0).sum() + precision) / 3)
    errors = [
        np.linalg.norm(response[d:] - target[: 900 - d]) / np.linalg.norm(target[: 900 - d])
        for d in range(226)
    ]
    assert figures["delay"] == np.argmin(errors)
    assert figures["shifted_rmse"] == pytest.approx(min(errors))


def test_the_thesiss_revenue():
    day = 24 * hourly_credit(0.184, 0.85, Prices(36))
    assert round(day) == 135
    assert 365 * day == pytest.approx(49_210, rel=0.003)


def test_the_performance_price_counts_by_mileage():
    assert hourly_credit(2, 0.5, Prices(30, 2, mileage_ratio=3)) == 36


def test_a_bad_hour_earns_nothing():
    record = sample_record(7200, gain=1.0)
    record.delivered[3600:] = 0
    facts = record.priced(50).summary
    assert facts["revenue"] == pytest.approx(0.04 * 50)
    assert facts["revenue_per_day"] == pytest.approx(12 * 0.04 * 50)
    assert sample_record(30).priced(50).summary["revenue"] is None


def test_prices(tmp_path):
    (path := tmp_path / "p.csv").write_text("service,rmccp,rmpcp\nREG,$10,1\nSR,,\nREG,20,2\n")
    prices = read_price(str(path))
    assert (prices.capability, prices.performance) == (15, 1.5)
    assert read_price("36").capability == 36
    for bad in ("nan", "-1", "cheap"):
        with pytest.raises(InputError, match="price"):
            read_price(bad)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rmccp ($/kWh),rmpcp ($/MW)\n0.03,2\n", (30, 2, 1)),
        ("rmccp,performance_clearing_price,mileage_clearing_price\n30,1,\n30,,3\n", (30, 2, 1)),
        ("rmccp,rmpcp,row_is_current\n30,2,TRUE\n900,9,FALSE\n", (30, 2, 1)),
        ("rmccp,rmpcp,mileage_ratio\n30,1,2\n30,3,6\n", (30, 2, 5)),
    ],
)
def test_columns_that_change_a_price(tmp_path, text, expected):
    (path := tmp_path / "p.csv").write_text(text)
    prices = read_price(str(path))
    assert (prices.capability, prices.performance, prices.mileage_ratio) == pytest.approx(expected)


@pytest.mark.parametrize("unit", ["ct/kWh", "$/MW-day", "kW"])
def test_a_price_in_an_unknown_unit_is_refused(tmp_path, unit):
    (path := tmp_path / "p.csv").write_text(f"rmccp ({unit}),rmpcp\n30,2\n")
    with pytest.raises(InputError, match="do not know the unit of rmccp"):
        read_price(str(path))


def test_a_data_miner_export():
    prices = read_price(str(data_file("pjm_regulation_market_results_2022-07.xlsx")))
    assert (prices.capability, prices.performance) == pytest.approx((51.95, 1.45), abs=0.005)


def test_the_command(tmp_path, capsys):
    rows = np.column_stack([np.arange(2401), 100 + TARGET, 100 + 0.7 * TARGET])[::-2]
    np.savetxt(
        path := tmp_path / "m.csv", rows, delimiter=";", header="Time;Target;Delivered", comments=""
    )
    words = ["score", str(path), "--baseline", "100", "--capacity", "1000", "--price", "10"]
    assert main([*words, "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["period"], figures["delay"]) == (2, 0)
    assert (figures["pjm_score"], figures["revenue_per_hour"]) == pytest.approx((0.9, 9))
    assert main(words) == 0
    printed = capsys.readouterr().out
    new = figures["pjm_2025_score"] - 5e-4
    assert f"0.900 by the rule until October 2025, {new:.3f} by the 2025 rule" in printed
    assert "qualifies by the rule until October 2025" in printed
    assert "Revenue     $6.01 in this run" in printed
    assert "Projected   $216.00 a day and $78,840 a year" in printed


def test_the_command_with_too_little_data(tmp_path, capsys):
    (path := tmp_path / "m.csv").write_text("time,target,delivered\n0,1,1\n1,2,2\n")
    assert main(["score", str(path)]) == 0
    assert "needs 10 minutes" in capsys.readouterr().out
    path.write_text("time,target\n0,1\n1,2\n")
    assert main(["score", str(path)]) == 2
    assert "m.csv, line 1: no column 'delivered'" in capsys.readouterr().err
