"""A device without a meter reports 0, and the fleet must not cover for it a second time."""

import numpy as np
import pytest

from distopt_ros import load_scenario, simulate
from distopt_ros.deploy.parameters import read_config
from distopt_ros.deploy.plan import make_plan
from distopt_ros.plant.devices import SimulatedDevice


@pytest.mark.parametrize("staging", ["delay-aware", "two-stage"])
def test_a_slow_csv_agent_without_a_meter_is_covered_once(staging, monkeypatch):
    slow = {"type": "ideal", "delay": 2, "update_period": 5}
    slow |= {"driver": "csv", "settings": {"path": "unused.csv"}}
    agents = [{"name": name, "p_min": -20, "p_max": 20, "a": 1} for name in ("slow", "fast")]
    agents[0]["device"] = slow
    faults = {"delay": 0.001}  # so that the simulator runs whole agents, as the nodes do
    scenario = load_scenario(
        {"agents": agents, "faults": faults}, demand=8, duration=30, staging=staging
    )
    plan = make_plan(load_scenario({"agents": agents}, demand=8, duration=30, staging=staging))
    nodes = [
        item for each in plan.processes if each.executable == "agent" for item in each.nodes.items()
    ]
    configs = [read_config(name, {"cost": ""} | values) for name, values in nodes]
    monkeypatch.setattr("distopt_ros.sim.message_run.agent_configs", lambda _: configs)
    read = SimulatedDevice.read

    def as_csv_reads(self, now):
        return read(self, now)._replace(power=0.0) if self.device.delay else read(self, now)

    monkeypatch.setattr(SimulatedDevice, "read", as_csv_reads)
    setpoints = simulate(scenario).setpoints[-10:]
    assert setpoints == pytest.approx(np.full((10, 2), 4.0), abs=0.2)
