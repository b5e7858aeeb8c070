"""A fleet as it is operated: watched in a browser, with its observers killed and restarted."""

import os
import signal
import subprocess
import sys
import time

from support.devices.driving import until
from support.live_fleet import DOMAIN, PATIENCE, operating, running, saved
from support.sample_fleets import NINE
from support.site.browser import PAGE_ADDRESS, browsing, needs_browser

import numpy as np
import pytest
from rosbags.rosbag2 import Reader

from distopt_ros import read_results

pytestmark = pytest.mark.ros
PIXELS = "document.querySelector('#plot canvas').toDataURL()"
FILLS = """Object.fromEntries([...document.querySelectorAll('.network circle')].map(
    dot => [dot.textContent, getComputedStyle(dot).fill.match(/\\d+/g).map(Number)]))"""


def red_agents(tab):
    fills = tab.value(FILLS)
    return [name for name, (red, green, blue) in fills.items() if red > 3 * max(green, blue)]


@needs_browser
def test_a_browser_sees_the_plot_advance_and_a_killed_agent_turn_red(tmp_path):
    path = saved(tmp_path, {"agents": NINE[:3], "name": "<b>north</b>", "duration": 600})
    with (
        running("run", path, "--web=0", "--no-record", out=tmp_path / "out") as run,
        browsing(tmp_path / "profile") as tab,
    ):
        tab.open(until(lambda: PAGE_ADDRESS.search(run.output))[1], width=380)
        points = until(lambda: tab.value("plot.data[0].length"), lambda count: count > 1)
        before = tab.value(PIXELS)
        until(lambda: tab.value("plot.data[0].length") > points and tab.value(PIXELS) != before)
        assert "<b>north</b> · 3 agents" in tab.value("document.body.innerText")
        assert tab.value("document.documentElement.scrollWidth") == 380
        until(lambda: not red_agents(tab))
        os.kill(run.pid_of("ahu2"), signal.SIGKILL)
        killed_at = time.monotonic()
        until(lambda: red_agents(tab) == ["ahu2"])
        print(f"red after {(took := time.monotonic() - killed_at):.2f} s")
        assert took < 3
        assert tab.errors == []

        words = [sys.executable, "-m", "distopt_ros", "web", "0", "--namespace", run.namespace]
        environment = os.environ | {"ROS_DOMAIN_ID": str(DOMAIN)}
        with subprocess.Popen(words, env=environment, stderr=subprocess.PIPE, text=True) as beside:
            try:
                tab.open(next(filter(None, map(PAGE_ADDRESS.search, beside.stderr)))[1])
                until(lambda: red_agents(tab) == ["ahu2"])
            finally:
                beside.terminate()
            assert beside.wait(PATIENCE) == 0
        until(lambda: "does not answer" in tab.value("document.body.innerText"))
        run.process.terminate()
        run.finish()


def test_killed_observers_and_then_the_whole_run_carry_on(tmp_path):
    def last_row():
        return read_results(out).time[-1] if (out / "timeseries.csv").exists() else -1

    keys = {"agents": NINE[:2], "agents_per_process": 2, "demand": 8, "duration": 600}
    path, out = saved(tmp_path, keys), tmp_path / "out"
    words = ["run", path, "--respawn", "--resume", "--no-record-exchange", "--keep-mb=50"]
    with running(*words, out=out) as run, operating(run, ["ahu1"]) as operator:
        operator.node.destroy_publisher(operator.reference)
        assert operator.wait(lambda: 6 in operator.setpoints)
        run.process.send_signal(signal.SIGSTOP)  # so that they stay dead while the test looks
        try:
            for node in ("monitor", "recorder"):
                os.kill(run.pid_of(node), signal.SIGKILL)
            killed_in, saved_until = max(operator.setpoints), last_row()
        finally:
            run.process.send_signal(signal.SIGCONT)
        assert killed_in - saved_until <= 5
        assert operator.wait(lambda: max(operator.setpoints) > killed_in + 5 < last_row() + 2)
        run.process.terminate()
        first = run.finish()
    for results in (read_results(out), read_results(out / "bag")):
        assert results.time[0] == 0 < killed_in < results.time[-1]
        assert results.delivered == pytest.approx(8)
        assert results.summary["unrecorded_instants"] > 0
        assert results.summary["missing_measurements"] == 0
    with Reader(out / "bag") as bag:
        assert not [topic for topic in bag.topics if topic.endswith("exchange")]

    with running(*words, "--duration=2", out=out) as run:
        assert run.finish()["instants"] == first["instants"] + 2
    assert (np.diff(read_results(out).time) > 1).sum() == 2
    assert read_results(out / "bag").time.tolist() == [0, 1]
    assert sorted(part.name for part in (out / "earlier").iterdir()) == [
        "bag-000001",
        "rows-000001",
    ]
