"""Circuits over DDS: a curtailment by parameter, its diagnostics, its bag and its replay."""

import os
import signal

from support.live_fleet import operating, running, saved

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.parameter import Parameter
from rclpy.parameter_client import AsyncParameterClient

from distopt_ros import read_results
from distopt_ros.results.playback import bag_description
from distopt_ros.results.recording import recorded_circuits

pytestmark = pytest.mark.ros
NAMES, LIMIT = ["near", "late", "far"], "circuits.panel <1>.max_import"
LATE = {"type": "battery", "update_period": 0, "delay": 1.5}
SITE = {
    "agents": [
        {"name": "near", "p_min": -10, "p_max": 10, "a": 1, "circuit": "panel <1>"},
        {"name": "late", "p_min": -10, "p_max": 10, "a": 1, "circuit": "panel <1>", "device": LATE},
        {"name": "far", "p_min": -20, "p_max": 20, "a": 1},
    ],
    "circuits": [{"name": "panel <1>", "max_import": 11, "load": 1}],
    "listeners": ["near", "far"],
    "demand": -18,
    "duration": 600,
    "period": 0.5,
    "staging": "single",
    "agents_per_process": 3,
    "respawn": True,
    "protocol": {"silence": 30},
}


def test_an_operator_curtails_a_circuit(tmp_path):
    with running("run", saved(tmp_path, SITE), out=tmp_path / "out") as run:
        with operating(run, NAMES) as operator:

            def settles(*powers):
                wanted = pytest.approx(dict(zip(NAMES, powers, strict=True)))
                assert operator.wait(lambda: operator.measured == wanted), operator.measured

            def tell(client, name, value):
                return operator.result(
                    client.set_parameters([Parameter(name, value=value)])
                ).results[0]

            settles(-5, -5, -8)
            near, far = (AsyncParameterClient(operator.node, name) for name in ("near", "far"))
            assert near.wait_for_services(120) and far.wait_for_services(120)
            assert "at least 0" in tell(far, LIMIT, -1.0).reason
            assert "on a circuit" in tell(near, "p_min", -30.0).reason
            assert tell(far, LIMIT, 3).successful
            settles(-1, -1, -16)
            assert operator.wait(
                lambda: operator.result(near.get_parameters([LIMIT])).values[0].double_value == 3
            )
            assert operator.wait(
                lambda: any(
                    each.level == DiagnosticStatus.ERROR and each.name.endswith("panel <1>")
                    for each in operator.diagnostics
                )
            )
            killed_at = operator.status["far"].instant
            os.kill(run.pid_of("near"), signal.SIGKILL)
            assert operator.wait(lambda: max(operator.setpoints) > killed_at + 8)
        run.process.terminate()
        summary = run.finish()
    results, bag = read_results(run.out), run.out / "bag"
    cut = int(np.argmax(results.max_imports[:, 0] == 3))
    assert (results.max_imports[cut:] == 3).all() and np.nanmax(
        results.imports[cut + 5 :]
    ) <= 3 + 1e-9
    assert summary["overload_max"] == pytest.approx(4) and summary["nmse"] < 1e-16
    # The monitor and the recorder each find the restarted agents again in their own time.
    recorded = read_results(bag)
    heard = np.intersect1d(*(np.flatnonzero(each.missed == 0) for each in (results, recorded)))
    assert heard[0] < cut < heard[-1]
    for column in ("imports", "max_imports", "circuit_prices", "circuit_shortfalls"):
        np.testing.assert_array_equal(
            recorded.columns[column][heard], results.columns[column][heard]
        )
    assert "panel &lt;1&gt;" in (run.out / "report.html").read_text()
    (circuit,) = recorded_circuits(bag, bag_description(bag), 0)
    assert circuit["changes"] == [{"at": cut * 0.5, "max_import": 3}]
