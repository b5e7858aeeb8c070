"""An agent's cost and limits as node parameters, which may change while it runs."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt_ros.core import Fleet
from distopt_ros.core.costs.specs import cost_from_spec, spec_from_cost
from distopt_ros.scenario.declarations import Declared, coerce, parse

PROBLEM = {
    "p_min": Declared(-1.0, "Lower limit in kW.", live=True),
    "p_max": Declared(1.0, "Upper limit in kW.", live=True),
    "a": Declared(1.0, "Curvature of the cost a p^2 / 2 + b p, per kW squared.", live=True),
    "b": Declared(0.0, "Slope of that cost at zero, per kW.", live=True),
    "cost": Declared("", "Any other cost, as JSON; it replaces a and b.", live=True, json=True),
}


def problem_parameters(own: Fleet) -> dict[str, Any]:
    spec = spec_from_cost(own.cost)
    plain = spec["type"] == "quadratic" and spec["c"] == 0
    cost = {"a": spec["a"], "b": spec["b"]} if plain else {"cost": json.dumps(spec)}
    return {"p_min": float(own.p_min[0]), "p_max": float(own.p_max[0]), **cost}


def read_problem(values: Mapping[str, Any]) -> Fleet:
    p_min, p_max, a, b, cost = (
        coerce(key, values.get(key, declared.default), declared)
        for key, declared in PROBLEM.items()
    )
    spec = parse("cost", cost, {"a": a, "b": b})
    own = Fleet(cost_from_spec(spec), np.array([p_min]), np.array([p_max]))
    own.validate(lambda _: "refused")
    return own
