"""The additions that CONTRIBUTING.md shows, applied to a copy of the package."""

import csv
import json
import os
import shutil
import subprocess
import sys

from support.manual import ROOT, blocks

import pytest

SITE = """
signal: {source: ramp}
duration: 8
agents:
  - {name: heaters, p_min: -4, p_max: 4, a: 1, device: {type: heater, count: 4}}
  - {name: store, p_min: -9, p_max: 9, a: 1, device: {type: battery, update_period: 1}}
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    copy = tmp_path_factory.mktemp("checkout")
    for folder in ("distopt_ros", "config", "msg", "docs", "scripts"):
        shutil.copytree(
            ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("*.so", "*.pyc")
        )
    shutil.copy(ROOT / "package.xml", copy)
    (copy / "site.yaml").write_text(SITE)
    diffs = "".join(text for kind, text in blocks("CONTRIBUTING.md") if kind == "diff")
    for change in diffs.split("--- ")[1:]:
        name, *lines = change.splitlines(keepends=True)
        path = copy / name.strip()
        text = path.read_text("utf-8") if path.exists() else ""
        context = "".join(line[1:] for line in lines if line[0] == " ")
        assert text.count(context) == 1, name
        path.write_text(text.replace(context, "".join(line[1:] for line in lines)), "utf-8")

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(copy)}
        return subprocess.check_output(
            [sys.executable, *words], cwd=copy, env=environment, text=True
        )

    run.folder = copy
    return run


def test_a_key_becomes_a_flag_a_launch_argument_and_part_of_a_bag(python):
    code = (
        "from distopt_ros.deploy.launch_arguments import read_arguments\n"
        "plan, _ = read_arguments('site.yaml', {'ramp_limit': '3'})\n"
        "print(next(p.files['description'] for p in plan.processes if p.label == 'recorder'))"
    )
    assert json.loads(python("-c", code))["scenario"]["ramp_limit"] == 3
    assert "--ramp-limit KW" in python("-m", "distopt_ros", "run", "--help")
    schema = json.loads(python("-m", "distopt_ros", "schema"))
    assert schema["properties"]["ramp_limit"]["exclusiveMinimum"] == 0
    with pytest.raises(subprocess.CalledProcessError, match="exit status 2"):
        python("-m", "distopt_ros", "simulate", "site.yaml", "--ramp-limit", "0")


def test_the_column_the_resource_and_the_source_reach_the_results(python):
    python("-m", "distopt_ros", "simulate", "site.yaml", "--ramp-limit", "3", "--out", "out")
    rows = list(csv.DictReader((python.folder / "out" / "timeseries.csv").read_text().splitlines()))
    assert [float(row["target"]) for row in rows] == list(range(8))
    assert {row["ceiling.store"] for row in rows} == {"9"}
    assert {float(row["measured.heaters"]) % 2 for row in rows} == {0}  # whole heaters of 2 kW
    assert any(float(row["measured.heaters"]) for row in rows)
    assert {float(row["baseline"]) for row in rows} == {-0.8}
    assert "Water heaters" in (python.folder / "out" / "report.html").read_text("utf-8")
    code = "import sys, distopt_ros; print(*distopt_ros.read_results(sys.argv[1]).columns)"
    assert "ceiling" in python("-c", code, "out")
    assert "ceiling" in python("-c", code, ROOT / "test/stored/v1/out/bag")
    assert "ceiling" not in python("-c", code, ROOT / "test/stored/v1/out")


def test_make_docs_lists_them(python):
    python("scripts/update_docs.py")
    manual = "".join(page.read_text("utf-8") for page in python.folder.glob("docs/*.md"))
    assert all(f"| {row}" in manual for row in ("`ramp_limit` †", "`ceiling.NAME`", "`heater`"))
