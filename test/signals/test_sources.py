"""Users' own sources of the reference, from entry points."""

import os
import sys

from support.sample_fleets import NINE

import numpy as np
import pytest
import yaml

from distopt_ros import InputError, load_scenario, read_results, simulate

PLUGIN = """
import math, pathlib
from distopt_ros import InputError, SignalSource

class Steps(SignalSource):
    description = "synthetic steps"

    def __init__(self, settings, context):
        super().__init__(settings, context)
        if "size" not in settings:
            raise InputError("steps need a size")

    def reference(self, instant):
        return self.context.middle + self.settings["size"] * instant

class Gateway(SignalSource):
    description, live = "a synthetic gateway", True

    def open(self):
        self.log = pathlib.Path(self.settings["log"])
        self.log.write_text("opened")

    def reference(self, instant):
        return None if instant == 2 else 3.0 + instant

    def close(self):
        self.log.write_text("closed")
"""


@pytest.fixture
def site(tmp_path, monkeypatch):
    (tmp_path / "acme_signals.py").write_text(PLUGIN)
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
    points = "steps = acme_signals:Steps\ngateway = acme_signals:Gateway\nodd = acme_signals:math"
    (info / "entry_points.txt").write_text(f"[distopt_ros.signals]\n{points}\n")
    monkeypatch.syspath_prepend(tmp_path)

    def save(**keys):
        text = yaml.safe_dump({"duration": 4, **keys, "agents": NINE[:3]}, sort_keys=False)
        (tmp_path / "site.yaml").write_text(text)
        return tmp_path / "site.yaml"

    yield save
    sys.modules.pop("acme_signals", None)


def test_a_source_is_simulated_and_shares_a_schedule(site):
    path = site(signal={"source": "steps", "size": 2}, algorithm="dual-newton,dana")
    results = simulate(load_scenario(path))
    assert results.delivered == pytest.approx([0, 2, 4, 6], abs=1e-3)
    assert results.algorithms == ["dual-newton"] * 2 + ["dana"] * 2
    assert results.signal == "synthetic steps"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"signal": {"source": "step"}}, "line 2: unknown source 'step'; did you mean 'steps'"),
        ({"signal": {"source": "steps"}}, "line 2: steps need a size"),
        ({"signal": {"source": "odd"}}, "not a subclass of SignalSource"),
        ({"signal": {"source": "steps", "size": 1e308}}, "no finite value at instant 2"),
        ({"signal": {"source": "steps", "size": 1}, "duration": None}, "give a duration"),
        ({"signal": {"source": "steps", "size": 1}, "duration": 1e9}, "shorter duration"),
        ({"signal": {"source": "steps", "size": 1}, "demand": 1}, "either demand or signal"),
        ({"signal": {"source": "external", "topic": "x"}}, "takes no settings"),
        ({"signal": {"source": "gateway"}}, "a synthetic gateway needs ROS"),
        ({"signal": "external"}, "an external publisher needs ROS"),
    ],
)
def test_refusals(site, keys, words):
    with pytest.raises(InputError, match=words):
        simulate(load_scenario(site(**keys)))


@pytest.mark.ros
def test_a_live_source_runs_in_the_node_and_may_have_nothing_to_say(site, tmp_path):
    running = pytest.importorskip("support.live_fleet").running
    signal = {"source": "gateway", "log": str(tmp_path / "log")}
    path = site(signal=signal, duration=5, protocol={"silence": 30})
    found = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    with running("run", path, out=tmp_path / "out", PYTHONPATH=found) as run:
        run.finish()
    results = read_results(tmp_path / "out")
    np.testing.assert_array_equal([results.time, results.target], [range(5), [3, 4, np.nan, 6, 7]])
    assert results.delivered[2] == 0 < results.summary["rmse"]
    assert (tmp_path / "log").read_text() == "closed"
