"""Follows the agents' live changes of cost and limits through their parameter events."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from distopt_ros.core import Fleet, InputError
from distopt_ros.scenario.parameters import PROBLEM, problem_parameters, read_problem

EVENT = "rcl_interfaces/msg/ParameterEvent"
_FIELDS = {2: "integer_value", 3: "double_value", 4: "string_value"}  # by ParameterType


def changed_terms(event: Any) -> dict[str, Any]:
    return {
        each.name: getattr(each.value, _FIELDS[each.value.type])
        for each in (*event.new_parameters, *event.changed_parameters)
        if each.name in PROBLEM and each.value.type in _FIELDS
    }


class Revisions:
    def __init__(self, names: Sequence[str], fleet: Fleet) -> None:
        self._agents, self._fleet = {name: k for k, name in enumerate(names)}, fleet
        self._values: dict[int, dict[str, Any]] = {}

    def after(self, event: Any) -> tuple[int, Fleet] | None:
        """The agent that the event is about, and its terms from then on."""
        agent, changes = self._agents.get(event.node.rpartition("/")[2]), changed_terms(event)
        if agent is None or not changes:
            return None
        if agent not in self._values:
            self._values[agent] = problem_parameters(self._fleet.select(np.array([agent])))
        self._values[agent] |= changes
        with suppress(InputError):  # A restarted agent declares its parameters one at a time.
            return agent, read_problem(self._values[agent])
        return None
