"""A day of cars beside two simpler rules, and small batteries under a signal that leans.

python -m benchmarks.working_day [SCENARIO [START ...]]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from distopt_ros import load_scenario, simulate
from distopt_ros.grid.planning.planner import BLOCK
from distopt_ros.results.market.hours import Delivery
from distopt_ros.results.sessions import SERVED

BIAS = 0.2
BATTERIES = ((5, 25), (10, 35), (10, 45), (20, 60))  # kW, and minutes of storage


def by_rule(scenario, limited: bool) -> tuple[float, float, np.ndarray, np.ndarray]:
    """A central controller whose devices obey at once. It declares what its cars would draw.

    Cars take all that they can or, if `limited`, equal shares of what leaves the offer its room.
    They follow the signal only if limited. The stores, which are lossless, do the rest, about a
    baseline that would bring them back to half in ten minutes.
    """
    roster, period, wiring = scenario.roster, scenario.timing.period, scenario.wiring
    cars = [(k, stay) for k in roster.parks for stay in roster.devices[k][0].stays]
    arrival, departure, need = np.array(
        [(x.arrival, x.departure, x.delivered_kwh) for _, x in cars]
    ).T
    most = np.array([roster.devices[k][0].max_power for k, _ in cars])
    inside, limits = wiring.members[[k for k, _ in cars]], wiring.limits[:, 0]
    stores = [own[0] for own in roster.devices if own[0].storage]
    power, storage = sum(x.p_max for x in stores), sum(x.storage for x in stores)
    targets, outermost = scenario.signal.series(), int(wiring.members.sum(axis=0).argmax())
    offered = scenario.keys.beta * scenario.offer.capacity(
        scenario.calendar, period * np.arange(len(targets))
    )
    charged, stored, rows = np.zeros(len(cars)), storage / 2, []

    def shares(wanted: np.ndarray, total: float) -> np.ndarray:
        for k in np.argsort(inside.sum(axis=0)):
            limit = min(limits[k], total) if k == outermost else limits[k]
            if (own := np.sort(wanted[inside[:, k]])).sum() > limit:
                level = ((limit - np.cumsum(own) + own) / np.arange(len(own), 0, -1)).max()
                wanted = np.where(inside[:, k], np.minimum(wanted, max(level, 0)), wanted)
        return wanted

    for instant, target in enumerate(targets):
        now = instant * period
        drawn = planned = most * ((arrival <= now) & (now < departure) & (charged < need))
        if now % BLOCK < period:
            restoring = np.clip(6 * (stored - storage / 2), -power / 4, power / 4)
        if limited:
            planned = shares(drawn, limits[outermost] - offered[instant])
            drawn = shares(drawn, planned.sum() - target)
        room = limits[outermost] - drawn.sum() if limited else power
        low = -min(power, room, (storage - stored) * 3600 / period)
        given = np.clip(
            target + restoring - planned.sum() + drawn.sum(),
            low,
            min(power, stored * 3600 / period),
        )
        charged, stored = (
            np.minimum(charged + drawn * period / 3600, need),
            stored - given * period / 3600,
        )
        imports = drawn @ inside - given * (np.arange(len(limits)) == outermost)
        rows.append(
            (given - restoring + planned.sum() - drawn.sum(), max((imports - limits).max(), 0))
        )
    delivered, overload = np.array(rows).T
    score = Delivery(targets, delivered, offered, period).figures()["pjm_2025_score"]
    whole = (arrival >= 0) & (departure <= scenario.duration)
    return score, overload.max(), charged[whole], need[whole]


def by_fleet(scenario) -> tuple[float, float, np.ndarray, np.ndarray]:
    results = simulate(scenario)
    whole = [x for x in results.sessions if x.arrival >= 0 and x.departure <= results.time[-1]]
    energies = np.array([(each.charged_kwh, each.needed_kwh) for each in whole]).T
    return results.summary["pjm_2025_score"], results.summary["overload_max"], *energies


def timed(job, *arguments):
    start = time.perf_counter()
    return job(*arguments), time.perf_counter() - start


def days(source: str, starts: list[str | None]) -> None:
    print("| Day | Rule | Energy | Cars served | Overload, kW | Score | Seconds | Times `ring9` |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for start in starts:
        scenario, yardstick = (
            load_scenario(source, start=start),
            timed(simulate, load_scenario("ring9"))[1],
        )
        fleet, seconds = timed(by_fleet, scenario)
        rules = {"The fleet": fleet, "Equal shares": by_rule(scenario, True)}
        for rule, found in (rules | {"Uncontrolled": by_rule(scenario, False)}).items():
            score, overload, charged, need = found
            met = f"{charged.sum() / need.sum():.1%} | {np.mean(charged >= SERVED * need):.1%}"
            speed = f"{seconds:.0f} | {seconds / yardstick:.0f}" if found is fleet else " | "
            figures = f"{met} | {overload:.0f} | {score:.3f} | {speed}"
            print(f"| {scenario.keys.start[:10]} | {rule} | {figures} |", flush=True)


def batteries(source: str) -> None:
    whole_day = {"from": "00:00", "until": "24:00", "capacity": 1}
    values = load_scenario(source, offer=whole_day, beta=1, duration=86_400).signal.series()
    print(f"\n| Batteries under a bias of {BIAS} | Missed | Lowest charge | Highest |")
    print("|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "leaning.csv"), np.clip(values + BIAS, -1, 1))
        for label, target, beta in (
            ("No target", None, 0.75),
            ("Target 0.5", 0.5, 0.75),
            ("The same, beta 1", 0.5, 1),
        ):
            device = {
                "type": "battery",
                "update_period": 2,
                "efficiency": 0.85,
                "target_charge": target,
            }
            agents = [
                {
                    "name": f"b{k}",
                    "p_min": -kw,
                    "p_max": kw,
                    "a": 1,
                    "device": device | {"energy": kw * minutes / 60},
                }
                for k, (kw, minutes) in enumerate(BATTERIES)
            ]
            keys = {
                "period": 2,
                "signal": str(path),
                "signal_step": 86_400 / len(values),
                "beta": beta,
            }
            run = simulate(load_scenario({"agents": agents, **keys}))
            missed = np.abs(run.delivered - run.target).sum() / np.abs(run.target).sum()
            print(
                f"| {label} | {missed:.2%} | {run.charges.min():.2f} | {run.charges.max():.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    source, *starts = sys.argv[1:] or ["workplace"]
    days(source, starts or [None])
    batteries(source)
