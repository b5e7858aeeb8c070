"""binary-price on 10,000 units, beside greedy. `distopt reproduce nnn-quality` has the quality."""

import time

from distopt_ros import solve_on_off
from distopt_ros.solving.on_off.instances import hard_instance, thesis_instance

UNITS = 10_000


def main() -> None:
    print("| Instance | binary-price: s | its gap, % | greedy: times as long | its cost, % above |")
    print("|---|--:|--:|--:|--:|")
    for kind, make in (("The thesis's", thesis_instance), ("Hard", hard_instance)):
        power, cost, demand, penalty = make(UNITS, 0)
        solve_on_off(power[:3], cost[:3], demand)  # Imports are not part of the time.
        found, seconds = [], []
        for algorithm in ("binary-price", "greedy"):
            start = time.perf_counter()
            found.append(solve_on_off(power, cost, demand, penalty=penalty, algorithm=algorithm))
            seconds.append(time.perf_counter() - start)
        ours, greedy = found
        cells = seconds[0], 100 * ours.gap / ours.cost, seconds[1] / seconds[0]
        cells += (100 * (greedy.cost / ours.cost - 1),)
        print(f"| {kind} | " + " | ".join(f"{cell:.2g}" for cell in cells) + " |")


if __name__ == "__main__":
    main()
