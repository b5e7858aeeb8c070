"""`distopt solve` on convex fleets and MATPOWER cases."""

import json
import subprocess
import sys

import pytest

from distopt_ros.cli.main import main

FLEET = "name,p_min,p_max,a,b\nx,0.2,1,0.5,0.5\ny,2.5,6,1.5,0.5\nz,1.5,4,4,0.5\n"
# Marginal costs: 10 + p/5; out of service; 12 up to 40 and then 20; 3 p^2/100; fixed at 5.
CASE = """function mpc = four
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
 1 3 30 0 0 0 1 1 0 230 1 1.1 0.9;
 2 1 67.5 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
 1 0 0 0 0 1 100 1 100 10;
 1 0 0 0 0 1 100 0 500 0;
 2 0 0 0 0 1 100 1 80 0;
 2 0 0 0 0 1 100 1 20 0;
 2 0 0 0 0 1 100 1 5 5;
];
mpc.gencost = [
 2 0 0 3 0.1 10 7 0 0 0;
 2 0 0 2 1 0 0 0 0 0;
 1 0 0 3 0 0 40 480 80 1280;
 2 0 0 4 0.01 0 0 0 0 0;
 2 0 0 2 50 0 0 0 0 0;
];
"""


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fleet.csv").write_text(FLEET)
    (tmp_path / "case.m").write_text(CASE)
    (tmp_path / "links.csv").write_text("from,to\nx,z\nz,y\n")
    (tmp_path / "apart.csv").write_text("from,to\nx,z\n")
    (tmp_path / "concave.m").write_text(CASE.replace("80 1280", "80 600"))
    (tmp_path / "nan.csv").write_text(FLEET.replace("6,1.5", "6,nan"))


@pytest.fixture
def run(capsys):
    def command(line):
        status = main(["solve", *line.split()])
        out, err = capsys.readouterr()
        if "--json" in line:
            out = json.loads(out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))
        return status, out, err

    return command


def test_the_real_command_prints_one_json_object():
    words = [sys.executable, "-m", "distopt_ros", "solve", "fleet.csv", "--demand", "6", "--json"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True)
    assert done.stderr == ""
    assert json.loads(done.stdout) == {
        "setpoints": pytest.approx([1, 3.5, 1.5]),
        "cost": pytest.approx(16.9375),
        "rounds": 6,
        "converged": True,
        "price": pytest.approx(5.75),
        "outside_limits": [],
    }


def test_the_plain_output(run):
    status, out, _ = run("fleet.csv --demand 6 --algorithm central")
    assert status == 0
    assert " ".join(out.split()) == "x 1 y 3.5 z 1.5 cost 16.9375 price 5.75 rounds 0"


def test_a_long_fleet_is_cut_short_and_a_demand_may_be_negative(run, tmp_path):
    rows = "".join(f"u{k},-30,30,1,0\n" for k in range(50))
    (tmp_path / "long.csv").write_text("name,p_min,p_max,a,b\n" + rows)
    assert "and 10 more" in run("long.csv --demand 0")[1]
    assert run("long.csv --demand -1e3 --json")[1]["setpoints"] == pytest.approx([-20] * 50)


@pytest.mark.parametrize(("graph", "rounds"), [("ring", 6), ("path", 11), ("links.csv", 11)])
def test_the_graph_decides_the_rounds(graph, rounds, run):
    found = run(f"fleet.csv --demand 6 --graph {graph} --json")[1]
    assert (found["rounds"], found["cost"]) == (rounds, pytest.approx(16.9375))


@pytest.mark.parametrize("algorithm", ["dual-newton", "central", "primal-dual"])
def test_a_matpower_case_meets_its_own_load(algorithm, run):
    status, found, _ = run(f"case.m --algorithm {algorithm} --json")
    assert status == 0
    assert found["setpoints"] == pytest.approx([32.5, 40, 20, 5], abs=1e-7)
    assert found["cost"] == pytest.approx(437.625 + 480 + 80 + 250, rel=1e-9)
    assert found["price"] == pytest.approx(16.5)


def test_a_matpower_case_takes_another_demand(run):
    found = run("case.m --demand 125 --json")[1]
    assert found["setpoints"] == pytest.approx([50, 50, 20, 5])


@pytest.mark.parametrize("algorithm", ["dana-discrete", "gradient"])
def test_a_broken_limit_is_named(algorithm, run):
    status, found, err = run(f"fleet.csv --demand 6 --algorithm {algorithm} --json")
    assert (status, found["outside_limits"]) == (0, ["x", "y", "z"])
    assert f"{algorithm} ignores limits, and its answer breaks those of 3 of 3 agents" in err


def test_nothing_is_said_when_no_limit_is_broken(run, tmp_path):
    (tmp_path / "wide.csv").write_text("name,p_min,p_max,a,b\nx,0,9,1,0\ny,0,9,2,0\n")
    status, found, err = run("wide.csv --demand 6 --algorithm dana-discrete --json")
    assert (status, found["outside_limits"], err) == (0, [], "")


@pytest.mark.parametrize(
    "flags",
    [
        "dana --max-rounds 10",
        "gradient --option step=100",
        "dana-discrete --option step=1e200",
        "dana --option step=100 --option accelerate=false",
    ],
)
def test_a_run_that_does_not_converge_says_so(flags, run):
    status, found, err = run(f"fleet.csv --demand 6 --json --algorithm {flags}")
    assert (status, found["converged"], found["price"]) == (1, False, None)
    assert "did not converge in" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fleet.csv --demand 11.1", "fleet.csv: the demand 11.1 is infeasible"),
        ("fleet.csv --demand 4", "range is 4.2 to 11"),
        ("case.m --demand 300", "range is 15 to 205"),
        ("fleet.csv --demand nan", "must be a finite number"),
        ("fleet.csv", "give the demand"),
        ("absent.csv --demand 6", "absent.csv"),
        ("nan.csv --demand 6", "nan.csv, line 3"),
        ("concave.m", "concave.m, gen3: the cost is not convex"),
        ("fleet.csv --demand 6 --graph apart.csv", "apart.csv: the graph is disconnected"),
        ("fleet.csv --demand 6 --edges 3", "--edges is for --graph random"),
        ("fleet.csv --demand 6 --max-rounds 0", "at least 1"),
        ("fleet.csv --demand 6 --algorithm danna", "did you mean 'dana'"),
        ("fleet.csv --demand 6 --algorithm nnn", "solves on-off problems"),
        ("fleet.csv --demand 6 --algorithm greedy", "solves on-off problems"),
        ("fleet.csv --demand 6 --algorithm nowhere:Mine", "cannot load"),
        ("fleet.csv --demand 6 --algorithm distopt_ros:Algorithm", "does not define solve"),
    ],
)
def test_bad_input(line, message, run):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
