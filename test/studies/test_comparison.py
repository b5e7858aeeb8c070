"""`compare`, from Python and as a command."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from support.cases.own_algorithms import Central, Descent
from support.convex_cases import cvxpy_optimum, dispatch, quadratic_fleet

import networkx as nx
import numpy as np
import pytest

from distopt_ros import (
    Algorithm,
    Conditions,
    Fleet,
    InputError,
    Laplacian,
    Outcome,
    Quadratic,
    compare,
    write_comparison,
)
from distopt_ros.cli.main import main

FLEET, DEMAND = quadratic_fleet(6), 20.0
TESTS = Path(__file__).parents[1]
CASES = TESTS / "support" / "cases"
STUCK = """
import sys, time
from distopt_ros import Algorithm, Reduce

class Stuck(Algorithm):
    def solve(self, fleet, demand):
        print("stuck", file=sys.stderr, flush=True)
        time.sleep(100)
        yield Reduce()
"""


def rows(folder):
    with (folder / "traces.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_trace_is_the_run_of_solve_with_that_seed_measured_against_cvxpy():
    network, best = Conditions(changing=0.2), cvxpy_optimum(FLEET, DEMAND)[0]
    how = {"seeds": [3, 5], "graphs": "random", "conditions": network}
    found = compare(FLEET, DEMAND, ["gradient-tracking", "push-sum"], jobs=2, **how)
    for trace in found.traces:
        errors = {}

        def watch(rounds, state, errors=errors):
            errors[rounds] = np.sum((state.power - best) ** 2) / np.sum(best**2)

        how = {"graph": "random", "seed": trace.seed, "conditions": network, "watch": watch}
        alone = dispatch(FLEET, DEMAND, algorithm=trace.algorithm, **how)
        assert (trace.status, trace.messages[-1]) == ("converged", alone.messages)
        assert trace.rounds.tolist() == list(errors)
        assert trace.nmse == pytest.approx(list(errors.values()), rel=0.01, abs=1e-12)
        astray = max(rounds for rounds, error in errors.items() if error > 1e-6)
        assert trace.reached(1e-6)[0] == min(rounds for rounds in errors if rounds > astray)
    assert len({trace.reached(1e-6) for trace in found.traces[:2]}) == 2


def test_options_and_graphs_are_swept_and_name_the_runs():
    options = {"accelerate": [True, False], "pd.tolerance": 1e-3, "tolerance": 1e-7}
    graphs = {"ring": "ring", "drawn": lambda seed: nx.random_regular_graph(3, 6, seed)}
    named = {"pd": "primal-dual", "admm": "admm"}
    found = compare(FLEET, DEMAND, named, options=options, graphs=graphs, jobs=1).algorithms
    heads = "pd accelerate=true", "pd accelerate=false", "admm"
    assert list(found) == [f"{head} on {graph}" for head in heads for graph in graphs]
    last = {label: trace.nmse[-1] for label, (trace,) in found.items()}
    assert last["admm on ring"] < 1e-12 < last["pd accelerate=false on ring"] < 1e-5


def test_whatever_befalls_one_algorithm_the_others_keep_their_results():
    class Raises(Algorithm):  # A class that no other process can import
        def solve(self, fleet, demand):
            for _ in range(5):
                yield Laplacian(demand)
            raise ZeroDivisionError("mine")

    class Exits(Algorithm):
        def solve(self, fleet, demand):
            yield Laplacian(demand)
            sys.exit(3)

    class Dies(Algorithm):
        def solve(self, fleet, demand):
            yield Laplacian(demand)
            os.kill(os.getpid(), signal.SIGKILL)

    class Unfinished(Algorithm):
        def solve(self, fleet, demand):
            self.power = demand * np.nan
            yield Laplacian(demand)
            return Outcome()

    entrants = [Dies, Raises, Exits, Unfinished, Central, Descent, "admm"]
    found = compare(FLEET, DEMAND, entrants, options={"Descent.step": [0.1, 5]}, jobs=2)
    traces = {trace.algorithm: trace for trace in found.traces}
    assert {label: trace.status for label, trace in traces.items()} == {
        **dict.fromkeys(["Dies", "Raises", "Exits"], "failed"),
        **dict.fromkeys(["Unfinished", "Descent step=5"], "diverged"),
        "Central": "not local",
        "Descent step=0.1": "stopped short",
        "admm": "converged",
    }
    assert traces["Raises"].cause.startswith("ZeroDivisionError('mine') at ")
    assert (len(traces["Raises"].nmse), len(traces["Central"].nmse)) == (5, 0)
    assert [label for label, t in traces.items() if t.reached(1e-8)[0] < np.inf] == ["admm"]


def test_one_that_writes_into_its_fleet_or_cheats_late_harms_no_other():
    class Scribbles(Algorithm):
        def solve(self, fleet, demand):
            fleet.p_max[:] = 100
            yield Laplacian(demand)
            return Outcome()

    class Late(Central):
        def solve(self, fleet, demand):
            for _ in range(1000):
                yield Laplacian(demand)
            return (yield from super().solve(fleet, demand))

    alone = compare(FLEET, DEMAND, ["admm"]).traces[0]
    _, late, after = compare(FLEET, DEMAND, [Scribbles, Late, "admm"], jobs=1).traces
    assert (late.status, after.nmse.tolist()) == ("not local", alone.nmse.tolist())


def test_an_interruption_keeps_the_runs_that_had_ended():
    def impatient(done, total):
        if done == 2:
            raise KeyboardInterrupt

    found = compare(FLEET, DEMAND, ["admm"], seeds=3, jobs=1, progress=impatient)
    assert [trace.status for trace in found.traces] == ["converged"] * 2 + ["interrupted"]


def test_an_overshoot_is_no_divergence_and_starting_over_hides_none():
    fleet = quadratic_fleet(100)
    (wild,) = compare(fleet, 300, ["ratio-consensus"]).traces
    assert (wild.status, wild.nmse.max() > 1e20) == ("converged", True)
    (reset,) = compare(FLEET, DEMAND, ["gradient"], options={"step": 50}).traces
    assert (reset.status, reset.nmse[-1]) == ("diverged", 1)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_the_command(ending, tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    words = (
        "compare ring9 --demand 1 --algorithms dual-newton,stuck:Stuck --seeds 4 --jobs 2 --out o"
    )
    how = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-m", "distopt_ros", *words.split()], **how) as process:
        next(line for line in process.stderr if "stuck" in line)
        (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
        errors = process.communicate(timeout=60)[1]  # The pipe closes when its last holder ends.
    assert "Traceback" not in errors
    if ending == signal.SIGINT:
        assert process.returncode == 130
        assert {row["algorithm"] for row in rows(tmp_path / "o")} == {"dual-newton"}


def test_any_of_several_optima_counts_as_the_optimum():
    tied = Fleet.of(Quadratic([0, 0, 1], [2, 2, 0]), 0, [10, 4, 9])
    shares = [dispatch(tied, 8, algorithm=name).setpoints for name in ("admm", "central")]
    assert np.abs(shares[0] - shares[1]).max() > 0.5
    (trace,) = compare(tied, 8, ["admm"]).traces
    assert trace.nmse[0] > 0.1 > 1e-16 > trace.nmse[-1]


def test_a_demand_whose_optimum_is_zero_has_an_error_all_the_same():
    (trace,) = compare(Fleet.of(Quadratic([1, 2], 0), -1, 1), 0, ["admm"]).traces
    assert (trace.status, trace.nmse[-1]) == ("converged", 0)


def test_a_long_trace_is_thinned_but_keeps_each_crossing():
    how = {"options": {"step": 0.003}, "max_rounds": 20_000}
    (trace,) = compare(FLEET, DEMAND, ["gradient-tracking"], **how).traces
    assert len(trace.rounds) < 2000 < trace.reached(1e-10)[0] < np.inf
    at = trace.rounds.tolist().index(trace.reached(1e-10)[0])
    assert trace.rounds[at] - trace.rounds[at - 1] in (1, 6)  # a step, or a stopping test


def test_the_folder_holds_the_traces_and_names_stay_text(tmp_path):
    hostile = '=cmd|<script>",'
    found = compare(
        FLEET, DEMAND, {hostile: "admm", "free": "gradient"}, seeds=3, graphs="random", jobs=1
    )
    out = write_comparison(found, tmp_path / "out")
    own = [row for row in rows(out) if (row["algorithm"], row["seed"]) == ("'" + hostile, "2")]
    assert [float(row["nmse"]) for row in own] == found.traces[2].nmse.tolist()
    page = (out / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert (page.count('<path class="band"'), page.count('<path class="line"')) == (4, 4)
    assert "free is measured against the optimum without limits" in page
    middle = sorted(trace.reached(1e-8)[0] for trace in found.traces[:3])
    assert f"<td>{middle[1]}\n({middle[0]} to {middle[2]})</td>" in page
    with pytest.raises(InputError, match="not empty"):
        write_comparison(found, out)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, fleet=CASES / "three.csv"):
        return main(["compare", str(fleet), "--jobs", "1", *line.split()]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("release", ["v1", "v2"])
def test_the_command_still_writes_the_stored_format(command, release):
    status, printed, _ = command(
        "--demand 6 --algorithms admm,dual-newton --seeds 2 --out o --json"
    )
    stored, out = TESTS / "stored" / release / "comparison", Path("o")
    old, new = (json.loads((each / "comparison.json").read_text()) for each in (stored, out))
    assert (status, json.loads(printed)) == (0, new)
    assert new.keys() >= old.keys()
    assert new["runs"][0].keys() >= old["runs"][0].keys()
    assert (
        list(rows(out)[0])
        == list(rows(stored)[0])
        == ["algorithm", "seed", "round", "messages", "nmse"]
    )


def test_the_command_takes_a_scenario_sweeps_and_a_directed_file(command):
    Path("links.csv").write_text("from,to\nx,y\ny,z\nz,x\n")
    status, printed, _ = command(
        "--demand -6 --algorithms dana --option q=0,2 --option weights=unweighted", "ring9"
    )
    assert (status, [line.split()[1] for line in printed.splitlines()[2:4]]) == (0, ["q=0", "q=2"])
    assert command("--demand 6 --algorithms push-sum --graph links.csv --directed --out o")[0] == 0
    first, second = (int(row["messages"]) for row in rows(Path("o"))[3:5])
    assert second - first == 3


def test_a_refused_fleet_costs_only_that_algorithm_its_result(command):
    Path("flat.csv").write_text("name,p_min,p_max,a,b\nx,0,5,0,1\ny,0,5,1,0\n")
    status, printed, errors = command("--demand 3 --algorithms push-sum,admm --out o", "flat.csv")
    assert (status, {row["algorithm"] for row in rows(Path("o"))}) == (1, {"admm"})
    assert "1 failed" in printed
    assert "push-sum, seed 0: this algorithm needs strictly convex" in errors
    status, printed, _ = command("--demand 3 --max-rounds 50", "flat.csv")
    assert (status, "admm" in printed, "push-sum" in printed) == (0, True, False)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--algorithms admm", "give the demand"),
        ("--demand 600", "infeasible"),
        ("--demand 6 --algorithms adm", "did you mean 'admm'"),
        ("--demand 6 --algorithms admm,admm", "twice"),
        ("--demand 6 --algorithms ,", "no algorithms"),
        ("--demand 6 --algorithms central", "central baseline"),
        ("--demand 6 --algorithms nnn", "nnn solves on-off problems"),
        ("--demand 6 --algorithms admm --option q=2", "unknown option 'q'"),
        ("--demand 6 --algorithms admm --option step=1,fast", "step must be a number"),
        ("--demand 6 --algorithms admm --option step", "has no values"),
        ("--demand 6 --seeds 0", "from 1 to 10,000 runs"),
        ("--demand 6 --seeds 1000000000000", "from 1 to 10,000 runs"),
        ("--demand 6 --seed -1", "negative"),
        ("--demand 6 --jobs 0", "at least 1"),
        ("--demand 6 --edges 3", "--graph random"),
        ("--demand 6 --graph ring,rnig", "did you mean 'ring'"),
        ("--demand 6 --algorithms push-sum,admm --directed", "admm needs an undirected graph"),
    ],
)
def test_bad_input_is_refused_before_any_run(command, line, cause):
    status, printed, errors = command(line)
    assert (status, printed, [*Path().iterdir()]) == (2, "", [])
    assert cause in errors


@pytest.mark.parametrize("words", ["solve three.csv --demand 6", "simulate ring9 --duration 3"])
def test_the_cheat_exits_1_only_when_its_agents_run_apart(words, tmp_path):
    def run(*more):
        line = [sys.executable, "-m", "distopt_ros", *words.split(), *more]
        line += ["--algorithm", "own_algorithms:Central"]
        environment = os.environ | {"PYTHONPATH": str(CASES)}
        return subprocess.run(
            line, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )

    (tmp_path / "three.csv").write_text((CASES / "three.csv").read_text())
    together, apart = run(), run("--separate")
    assert (together.returncode, apart.returncode) == (0, 1)
    assert "Central is not local: the power of agent" in apart.stderr
