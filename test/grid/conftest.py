import numpy as np
import pytest

from distopt_ros import load_scenario
from distopt_ros.grid.allocation import Allocator
from distopt_ros.grid.controller import Controller
from distopt_ros.grid.estimation.clock import SiteClock
from distopt_ros.grid.estimation.estimator import Estimator
from distopt_ros.grid.estimation.response import Meters
from distopt_ros.grid.network.limits import Limits
from distopt_ros.grid.planning.planner import Planner
from distopt_ros.grid.protection.guard import Guard
from distopt_ros.grid.staging.schemes import SCHEMES
from distopt_ros.grid.staging.stager import Stager
from distopt_ros.scenario.agents import controller_config, tune_scenario


class Steps:
    """Each step of a scenario's controller, to be called by hand. There are no devices."""

    def __init__(self, agents, **keys):
        scenario = load_scenario({"agents": agents, "duration": 900} | keys)
        ranks, solvers = np.arange(len(agents)), tune_scenario(scenario)
        config = controller_config(ranks, scenario, solvers)
        devices, constants, limits = config.devices, config.constants, Limits(config.wiring)
        self.fleet, self.network, self.root = config.fleet, solvers[0].network, 1.0 * (ranks == 0)
        self.controller, self.limits, self.warnings = Controller(config), limits, []
        self.estimator = Estimator(config.fleet, devices, constants.period, limits)
        self.commitments = self.estimator.response.commitments
        clock = SiteClock(config.timekeeping, constants.period, self.warnings.append)
        self.planner = Planner(config.planning, constants, devices, ranks, limits, clock)
        self.scheme = SCHEMES[config.staging](devices, constants)
        self.stager = Stager(self.scheme, devices, config.wiring)
        self.allocator = Allocator(config.methods, config.wiring, False, self.warnings.append)
        self.guard = Guard(limits, self.commitments.rounding, ranks, devices)
        self.last = self.guard.release(self.estimator.fallback(self.fleet))
        self.meter(None, self.last.power)

    def run(self, steps, max_rounds=10_000):
        return self.network.run(steps, max_rounds)

    def meter(self, instant, power, low=-np.inf, high=np.inf):
        self.estimator.observe(Meters(instant, *(x + 0 * self.root for x in (power, low, high))))

    def state(self, instant=0, **changes):
        told = self.last.power
        found = self.estimator.estimate(instant, 1, self.root, self.fleet, told, self.last)
        return found._replace(**changes)

    def baseline(self, state):
        return self.run(self.planner.plan(state))


@pytest.fixture
def steps():
    return Steps
