"""`distopt solve --circuits` and `--lines`. DISTOPT_PGLIB names a checkout of PGLib-OPF."""

import json
import os
import re
from pathlib import Path

from support.row_cases import dc_opf

import numpy as np
import pytest

from distopt_ros.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
FLEET = """name,p_min,p_max,a,b,circuit
x,-10,10,1,0,panel
y,-10,10,1,0,panel; L1
z,-10,10,1,0,site L1
w,-10,10,1,0,
"""
CIRCUITS = "name,parent,max_import,max_export\nsite,,9,\npanel,site,4,4\nL1,,,\n"
PGLIB = [
    path
    for pattern in ("*.m", "api/*.m")
    for path in sorted(Path(os.environ.get("DISTOPT_PGLIB", "/absent")).glob(pattern))
    if int(re.search(r"case(\d+)", path.name)[1]) <= 300
]


def random_case(seed, buses=14):
    """With taps, phase shifters, shunts, parallel and idle lines, and buses out of order."""
    rng = np.random.default_rng(seed)
    numbers = rng.permutation(900)[:buses] + 1
    links = [(k, rng.integers(k)) for k in range(1, buses)]
    links += [rng.choice(buses, 2, replace=False) for _ in range(buses // 2)]
    tables = {
        "bus": [[n, 1, rng.uniform(5, 40), 0, rng.choice([0, 3]), *[1] * 8] for n in numbers],
        "gen": [[n, 0, 0, 0, 0, 1, 100, 1, 120, 0] for n in [*numbers, numbers[0]]],
        "gencost": [
            [2, 0, 0, 3, rng.choice([0, 0.05]), rng.uniform(5, 50), 1] for _ in range(buses + 1)
        ],
        "branch": [
            [
                *(numbers[i], numbers[j], 0.01, rng.uniform(0.05, 0.3), 0),
                *(rng.choice([0, 25, 40]), 0, 0, rng.choice([0, 0.9, 1.1]), rng.choice([0, 0, 2])),
                int(k < buses or rng.random() > 0.3),
            ]
            for k, (i, j) in enumerate(links)
        ],
    }
    text = "function mpc = random\nmpc.baseMVA = 50;\n"
    for name, rows in tables.items():
        text += f"mpc.{name} = [\n" + "".join(" ".join(map(str, r)) + ";\n" for r in rows) + "];\n"
    return text


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line, **files):
        usual = {"fleet.csv": FLEET, "circuits.csv": CIRCUITS}
        for name, text in (usual | {k.replace("_", "."): v for k, v in files.items()}).items():
            Path(name).write_text(text)
        status = main(["solve", *line.split()])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in line and not status else out + err

    return command


def test_each_full_circuit_has_a_price_of_its_own(run):
    status, found = run("fleet.csv --circuits circuits.csv --demand -16 --json")
    assert status == 0
    assert found["setpoints"] == pytest.approx([-2, -2, -5, -7])
    assert found["prices"] == pytest.approx([-2, -2, -5, -7])
    assert found["binding"] == pytest.approx({"site": 2, "panel": 3})


@pytest.mark.parametrize(
    "circuits",
    [
        "name;parent;max_import (W);note\nsite;;9000;main\npanel;site;4000;\nL1;;;\n",
        "name,max_import,parent,load\nL1,,,\npanel,5 kW,site,1\nsite,12 kW,,2\n",
    ],
)
def test_other_ways_to_write_the_same_circuits(run, circuits):
    found = run("fleet.csv --circuits circuits.csv --demand -16 --json", circuits_csv=circuits)[1]
    assert found["setpoints"] == pytest.approx([-2, -2, -5, -7])


def test_circuits_are_in_the_fleets_unit_unless_they_name_one(run):
    fleet = FLEET.replace("p_min,p_max", "p_min (MW),p_max (MW)")
    in_kw = (
        CIRCUITS.replace("import", "import (kW)").replace(",9,", ",9000,").replace(",4,", ",4000,")
    )
    for circuits in (CIRCUITS, in_kw):
        line = "fleet.csv --circuits circuits.csv --demand -16 --json"
        found = run(line, fleet_csv=fleet, circuits_csv=circuits)[1]
        assert found["setpoints"] == pytest.approx([-2, -2, -5, -7])


@pytest.mark.parametrize(
    ("flags", "files", "words"),
    [
        ("--demand -20", {}, "range within its circuits or lines is -19 to 24"),
        ("--algorithm dana", {}, "dana cannot honour circuits"),
        ("--lines", {}, "--lines is for a MATPOWER case"),
        (
            "",
            {"fleet_csv": FLEET.replace("0,panel\n", "0,pannel\n")},
            "line 2: unknown circuit 'pannel'",
        ),
        ("", {"fleet_csv": FLEET.replace("circuit", "room")}, "no column 'circuit'"),
        (
            "",
            {"circuits_csv": CIRCUITS.replace("site,,", "site,panel,")},
            "line 3: the parents form a cycle",
        ),
        (
            "",
            {"circuits_csv": CIRCUITS.replace("max_export", "max_exprt")},
            "unknown column 'max_exprt'",
        ),
        ("", {"circuits_csv": CIRCUITS.replace(",9,", ",#N/A,")}, "line 2, column max_import"),
        ("", {"circuits_csv": CIRCUITS.replace(",9,", ",16 A,")}, "line 2, column max_import"),
        (
            "",
            {"circuits_csv": CIRCUITS.replace(",9,", ",-9,")},
            "line 2: circuit 'site': max_import",
        ),
        ("", {"circuits_csv": CIRCUITS + "L1,,,\n"}, "line 5: duplicate name 'L1'"),
    ],
)
def test_bad_circuits_are_refused(run, flags, files, words):
    status, text = run(f"fleet.csv --circuits circuits.csv --demand 0 {flags}", **files)
    assert (status, words in text) == (2, True), text


def test_a_fleet_that_names_circuits_is_not_solved_without_them(run):
    status, text = run("fleet.csv --demand 0")
    assert (status, "--circuits" in text) == (2, True)


@pytest.mark.parametrize("seed", range(8))
def test_lines_give_the_dc_optimal_power_flow(run, seed):
    status, found = run("case.m --lines --json", case_m=random_case(seed))
    cost, prices = dc_opf(Path("case.m"))
    assert (status, found["cost"]) == (0, pytest.approx(cost, rel=1e-8))
    assert found["prices"] == pytest.approx(prices, abs=1e-4)
    assert found["binding"]


def test_another_demand_scales_the_loads(run):
    text = random_case(0)
    loads = np.array(re.findall(r"^\d+ 1 (\S+) 0 (\d) 1 1 1", text, re.M), dtype=float).sum(axis=0)
    found = run(f"case.m --lines --json --demand {loads @ [1.2, 1]}", case_m=text)[1]
    assert found["cost"] == pytest.approx(dc_opf(Path("case.m"), scale=1.2)[0], rel=1e-8)


@pytest.mark.parametrize("path", PGLIB, ids=lambda path: path.stem)
def test_pglib(run, path):
    status, found = run(f"{path} --lines --json")
    assert (status, found["cost"]) == (0, pytest.approx(dc_opf(path)[0], rel=1e-8))
    published = {"pglib_opf_case5_pjm": 17479.90, "pglib_opf_case118_ieee": 93132.68}
    assert found["cost"] == pytest.approx(published.get(path.stem, found["cost"]), abs=0.005)


TWO = """function mpc = two
mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 50 0 30 0 1 1 0 1 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 100 0; 2 0 0 0 0 1 100 1 40 0];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];
mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1];
"""


def test_the_shunts_count_and_a_full_line_parts_the_prices(run):
    found = run("case.m --lines --json", case_m=TWO)[1]
    assert found["setpoints"] + found["prices"] == pytest.approx([60, 20, 10, 30])
    assert found["binding"] == pytest.approx({"line 1 (1-2)": 20})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.1 0 60", "0.1 0 30", "range within its circuits or lines is 0 to 70"),
        ("0.1 0 60", "0 0 60", "line 5: x is 0"),
        ("0.1 0 60", "0.1 0 -60", "line 5: rateA is negative"),
        ("0 0 0 0 1];", "0 0 0 0 0];", "no line in service joins bus 1 to bus 2"),
        ("0 0 0 0 1];", "0 0 0 5 1];", "needs mpc.baseMVA"),
        ("[1 2 0 0.1", "[1 7 0 0.1", "line 5: mpc.bus has 0 buses of the number 7"),
        ("mpc.branch", "mpc.other", "no mpc.branch"),
        ("0 1];\n", "0 1];\nmpc.branch(:, 6) = 0;\n", "MATLAB code changes branch"),
        ("0 0 1];", "0 0 1" + "; 1 2 0 0.1 0 60 0 0 0 0 1" * 5000 + "];", "more than 5,000"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_lines_are_refused(run, old, new, words):
    status, text = run("case.m --lines", case_m=TWO.replace(old, new))
    assert (status, words in text) == (2, True), text
