"""The ledger's subscribers, and the kind of problem that it reads from the algorithm."""

from support.sample_fleets import NINE, scenario

import numpy as np
import pytest

from distopt_ros import read_results, simulate, write_results
from distopt_ros.core.algorithms.convex.dual_newton import DualNewton
from distopt_ros.core.algorithms.convex.ratio_consensus import RatioConsensus
from distopt_ros.report.status_line import StatusLine
from distopt_ros.report.text import summary_text
from distopt_ros.results.description import Description
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.sim.simulate import run_scenario


class WithX(DualNewton):
    """A convex algorithm with a detail that has the name of DiSCRN's decision."""

    def solve(self, fleet, demand):
        outcome = yield from super().solve(fleet, demand)
        self.details["x"] = np.ones((len(fleet), 2))
        return outcome


class WithRmse(DualNewton):
    def solve(self, fleet, demand):
        outcome = yield from super().solve(fleet, demand)
        self.details["rmse"] = np.ones((len(fleet), 2))
        return outcome


class Careless(DualNewton):
    """It says that it keeps limits, and that it has converged."""

    defaults = {"extra": 1e3}  # noqa: RUF012

    def solve(self, fleet, demand):
        outcome = yield from super().solve(fleet, demand)
        self.power = self.power + (self.setup.options["extra"] or np.nan)
        return outcome


class Proportional(RatioConsensus):
    pass


@pytest.mark.parametrize("faults", [{}, {"duplication": 0.1}], ids=["vector", "separate"])
def test_a_subscriber_gets_each_row_once_and_complete(faults):
    rows = []
    results = run_scenario(scenario(duration=8, period=0.5, faults=faults), rows.append)
    assert [row.time for row in rows] == [k / 2 for k in range(16)]
    assert [row.metered("power").sum() for row in rows] == pytest.approx(results.target)
    assert {tuple(row.metered("available_max") > 0) for row in rows} == {(True,) * len(NINE)}
    assert all(len(row.compared) == 1 and "price" in row.figures for row in rows)


def test_a_display_gets_rows_that_are_not_yet_kept(capsys):
    planned, rows = scenario(demand=12, duration=7), []
    run_scenario(planned, rows.append)
    ledger = Ledger(Overview.of(planned), "ros")
    ledger.displays.append(StatusLine(ledger))
    for row in rows:
        ledger.show(row)
    lines = [line.split()[:9] for line in capsys.readouterr().err.splitlines()]
    assert lines == [f"t {t} s target 12.0 kW delivered 12.0 kW".split() for t in (0, 5)]
    assert len(ledger.results().time) == 0


def test_a_detail_called_x_does_not_make_a_problem_nested(tmp_path):
    results = simulate(scenario(algorithm=f"{__name__}:WithX", duration=5))
    again = read_results(write_results(results, tmp_path))
    assert (again.problem, again.summary["x"]) == ("convex", [1, 1])
    assert again.summary["rmse"] < 1e-9
    assert "Tracking" in summary_text(again.summary)


def test_a_detail_cannot_replace_a_figure_of_the_summary():
    summary = simulate(scenario(algorithm=f"{__name__}:WithRmse", duration=5)).summary
    assert (summary["rmse"], summary["detail.rmse"]) == (pytest.approx(0, abs=1e-9), [1, 1])


def test_a_run_tells_when_it_clips_an_answer_or_gets_none():
    clipped = simulate(scenario(algorithm=f"{__name__}:Careless", duration=3))
    assert "it was clipped" in clipped.events[0].text
    absent = simulate(scenario(algorithm=f"{__name__}:Careless", options={"extra": 0}, duration=3))
    assert not absent.converged.any()


def test_a_description_tells_how_to_judge_a_users_algorithm_without_it():
    name = f"{__name__}:Proportional"
    text = Description.of(scenario(algorithm=name, duration=2), private=False).text()
    recorded = Description.parse(text.replace(__name__, "absent")).algorithm("absent:Proportional")
    assert (recorded.problem, recorded.minimises_cost) == ("convex", False)
    assert Description.parse(text).algorithm(name) is not Proportional
    assert Description.parse(text).algorithm(name, imports=True) is Proportional
