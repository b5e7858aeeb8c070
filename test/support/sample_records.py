"""A made-up run with known figures."""

from dataclasses import replace

import numpy as np

from distopt_ros.results.model import Results
from distopt_ros.results.record import Event
from distopt_ros.signals.synthetic import synthetic_signal


def sample_record(instants=1200, agents=3, gain=0.9, **changes) -> Results:
    """Agents share the target equally, and deliver `gain` times their share."""
    target = 30 * synthetic_signal(instants, 1.0, seed=4)
    setpoints = np.repeat(target[:, None] / agents, agents, axis=1)
    names = [f"unit{i}" for i in range(agents)]
    half = instants // 2
    columns = {
        "time": np.arange(instants, dtype=float),
        "target": target,
        "setpoints": setpoints,
        "measured": gain * setpoints,
        "rounds": np.where(np.arange(instants) < half, 100.0, 10.0),
        "converged": np.arange(instants) != 1,
        "missed": 2 * (np.arange(instants) == 2),
        "squared_error": np.where(np.arange(instants) < half, 4e-6, 0.0),
        "squared_optimum": np.full(instants, 2.0),
        "shortfall": np.zeros(instants),
        "latency": np.full(instants, 0.02),
    }
    columns |= {name: changes.pop(name) for name in columns.keys() & changes}
    record = Results(
        scenario="sample",
        engine="simulator",
        problem="convex",
        signal="a synthetic signal",
        staging="single",
        period=1.0,
        capacity=40.0,
        middle=0.0,
        names=names,
        kinds=[("ahu", "v2g", "battery")[i % 3] for i in range(agents)],
        simulated_devices=True,
        edges=[(names[i - 1], names[i]) for i in range(agents)],
        columns=columns | {"delivered": np.nansum(columns["measured"], axis=1)},
        algorithms=["dana"] * half + ["dual-newton"] * (instants - half),
        events=[Event(2.0, "unit0", "unit1 fell silent")],
        curves={"price": target / 7},
    )
    return replace(record, **changes)
