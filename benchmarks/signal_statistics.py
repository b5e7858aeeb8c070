"""The synthetic signal's statistics over five days, beside those of any signal files given."""

import sys
from pathlib import Path

import numpy as np

from distopt_ros import load_scenario
from distopt_ros.core import Floats

STEP = 2.0  # s
UNIT = {"agents": [{"name": "unit", "p_min": -1, "p_max": 1, "a": 1}], "beta": 1, "period": STEP}


def statistics(values: Floats) -> dict[str, str]:
    centred, hours = values - values.mean(), len(values) * STEP / 3600
    found = {
        "Mean magnitude": f"{np.abs(values).mean():.2f}",
        "Standard deviation": f"{values.std():.2f}",
        "Time beyond ±0.99": f"{100 * np.mean(np.abs(values) > 0.99):.0f} %",
        "Mileage an hour": f"{np.abs(np.diff(values)).sum() / hours:.1f}",
    }
    for seconds in (30, 120, 300):
        lag = round(seconds / STEP)
        correlation = centred[lag:] @ centred[:-lag] / (centred @ centred)
        found[f"Autocorrelation at {seconds} s"] = f"{correlation:.2f}"
    return found


def main(paths: list[str]) -> None:
    scenarios = {"Synthetic": load_scenario(UNIT, duration=5 * 86_400)}
    scenarios |= {Path(path).name: load_scenario(UNIT, signal=path) for path in paths}
    columns = [statistics(scenario.signal.series()) for scenario in scenarios.values()]
    print("| Statistic | " + " | ".join(scenarios) + " |\n|---|" + "---|" * len(columns))
    for name in columns[0]:
        print(f"| {name} | " + " | ".join(column[name] for column in columns) + " |")


if __name__ == "__main__":
    main(sys.argv[1:])
