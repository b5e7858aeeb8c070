"""A run's tracking error, in each of the ways that the thesis may have measured its own."""

import math
from collections.abc import Mapping

import numpy as np

from distopt_ros.core import Floats
from distopt_ros.results.market.scores import best_shift, ratio, rmse
from distopt_ros.results.model import Results
from distopt_ros.results.summary import device_types
from distopt_ros.scenario.model import Scenario
from distopt_ros.scenario.reader import open_scenario, read_scenario
from distopt_ros.signals.source import Series
from distopt_ros.sim.simulate import run_scenario

_FIRST_STAGE = "ahu"


def commands_issued(scenario: Scenario, setpoints: Floats) -> Floats:
    """Each agent's setpoints as its devices took them: only when due, and held in between.

    An agent's devices are taken to be alike but for their phase, as those of the field test are.
    """
    instants, commands = np.arange(len(setpoints)), np.zeros_like(setpoints)
    for agent, devices in enumerate(scenario.roster.devices):
        for device in devices:
            _, every, phase = device.cadence(scenario.timing.period)
            last_due = np.maximum(instants - (instants - phase) % every, 0)
            share = device.count / sum(each.count for each in devices)
            commands[:, agent] += share * setpoints[last_due, agent]
    return commands


class TypeTracking:
    """Each type of device against the commands issued to it."""

    def __init__(self, scenario: Scenario, results: Results) -> None:
        def by_type(values: Floats) -> dict[str, Floats]:
            kinds = np.array(results.kinds)
            return {kind: values[:, kinds == kind].sum(axis=1) for kind in device_types(results)}

        self.target: Floats = results.target
        self.commands = by_type(commands_issued(scenario, results.setpoints))
        self.commanded: Floats = np.sum(list(self.commands.values()), axis=0)
        self.delays: dict[str, float] = {}
        self.errors: dict[str, float] = {}
        self.shifted: dict[str, Floats] = {}  # the response, with its delay removed
        for kind, response in by_type(results.measured).items():
            delay, self.errors[kind] = best_shift(self.commands[kind], response, results.period)
            self.delays[kind] = delay
            self.shifted[kind] = response[round(np.nan_to_num(delay) / results.period) :]

    def error_from(self, wanted: Floats) -> float:
        """The RMSE of the whole fleet, with each type shifted by its own delay."""
        length = min(map(len, self.shifted.values()))
        return rmse(wanted[:length], np.sum([x[:length] for x in self.shifted.values()], axis=0))

    def combined(self, errors: Mapping[str, float]) -> tuple[float, float]:
        """The fleet's RMSE if its types had these: as independent errors, and all in step."""
        parts = [errors[kind] * math.hypot(*own) for kind, own in self.commands.items()]
        whole = math.hypot(*self.commanded)
        return ratio(math.hypot(*parts), whole), ratio(sum(parts), whole)


def error_with_recorded_first_stage(name: str, live: TypeTracking) -> float:
    """The other devices run again, to cover what the air handlers' shifted response left."""
    recorded, document = live.shifted[_FIRST_STAGE], open_scenario(name)
    target = live.target[: len(recorded)]
    others = [a for a in document.data["agents"] if a["device"]["type"] != _FIRST_STAGE]
    left = Series(target - recorded, "the first stage's error")
    scenario = read_scenario(document, {"agents": others}, left)
    second = TypeTracking(scenario, run_scenario(scenario))
    second.shifted[_FIRST_STAGE] = recorded
    return second.error_from(target)
