"""Files as each format version wrote them. Later releases must open them unedited."""

from pathlib import Path

import pytest

from distopt_ros.cli.main import main
from distopt_ros.deploy.startup import load_plan
from distopt_ros.results.folder import read_output
from distopt_ros.results.playback import results_from_bag
from distopt_ros.scenario.reader import load_scenario

pytestmark = pytest.mark.parametrize(
    "stored", sorted(Path(__file__).parent.glob("stored/*")), ids=lambda path: path.name
)


def test_the_output_folder_and_its_bag_hold_the_same_run(stored, tmp_path):
    written, recorded = read_output(stored / "out"), results_from_bag(stored / "out" / "bag")
    assert written.setpoints.shape == (3, 2)
    assert recorded.setpoints.tolist() == written.setpoints.tolist()
    assert main(["report", str(stored / "out"), "--out", str(tmp_path / "report.html")]) == 0


def test_the_scenario_and_the_host_file_load(stored):
    assert load_scenario(str(stored / "scenario.yaml")).roster.names == ["one", "two"]
    plan = load_plan(str(stored / "host.yaml"), {})
    assert [process.label for process in plan.processes] == ["two", "two_bridge"]
