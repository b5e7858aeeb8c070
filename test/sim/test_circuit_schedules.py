"""Seeded fault schedules under circuits. DISTOPT_SCHEDULES=1000 runs the full set."""

import os
import random

from support.sample_fleets import scenario
from support.scenarios.drawn_sites import step_of
from support.scenarios.wired_fleets import metered_imports, random_fault, random_wired_fleet

import pytest

from distopt_ros.sim.simulate import run_scenario

FAULTS_END, STEADY_FROM, DURATION = 40, 44, 170
SEEDS = range(int(os.environ.get("DISTOPT_SCHEDULES", "12")))
HARD = (233, 327, 481)  # groups with uneven steps; units with ramps that are released


def lurching_signal(draw, path):
    """It jumps about the fleet's whole range, and at last stays far below it."""
    values, hold = [], draw.randint(2, 8)
    while len(values) < STEADY_FROM:
        values += [draw.uniform(-0.75, 0.6)] * hold
    path.write_text("\n".join(map(str, ["regd", *values, *[-1] * (DURATION - len(values))])))
    return {"signal": str(path), "signal_step": 1, "beta": 2}


@pytest.mark.parametrize("seed", sorted({*SEEDS, *HARD}))
def test_no_circuit_is_overloaded_and_a_binding_one_is_used(seed, tmp_path):
    draw = random.Random(seed)
    case = random_wired_fleet(draw)
    names = [agent["name"] for agent in case["agents"]]
    script = [
        random_fault(draw, names, case["graph"], FAULTS_END) for _ in range(draw.randint(1, 6))
    ]
    if lasting := seed % 4 == 3:  # Long enough for the others to take over a lost agent's headroom.
        script[0] = {"at": draw.uniform(0, 20), "crash": draw.choice(names)}
    keys = case | lurching_signal(draw, tmp_path / "signal.csv") | {"faults": {"script": script}}

    def is_used_after(duration):
        record = run_scenario(scenario(**keys, seed=seed, duration=duration), judged=False)
        imports, low, high = metered_imports(case, record.measured)
        assert imports == pytest.approx(record.imports)
        assert (imports <= high + 1e-6).all() and (imports >= low - 1e-6).all()
        assert record.summary["overload_instants"] == 0
        # Each member that moves in steps may have to stay a step short.
        members = [each["members"] for each in record.circuits.values()]
        steps = [sum(step_of(case["agents"][k]) for k in own) for own in members]
        full = (imports[-20:] >= 0.95 * high[-1] - steps).any(axis=0)
        # The demand is out of reach, so an agent that could draw more is held by some circuit.
        return all(
            any(k in own for own, held in zip(members, full, strict=True) if held)
            for k, agent in enumerate(case["agents"])
            if could_draw_more(agent, record.setpoints[-1, k], record.measured[-1, k], lasting)
        )

    assert is_used_after(110) or is_used_after(DURATION)  # The shorter run only saves time.


def could_draw_more(agent, setpoint, measured, may_be_lost):
    fallback = agent["p_max"] if agent["device"]["type"] == "v1g" else 0
    if may_be_lost and not abs(setpoint - fallback) > 1e-9:
        return False
    return measured > agent["p_min"] + step_of(agent) + 0.05 * (agent["p_max"] - agent["p_min"])
