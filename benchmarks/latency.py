"""From the reference to the last setpoint over DDS, with the monitor and the recorder running."""

from benchmarks.fleets import unlike_batteries
from benchmarks.live import live_summary

FLEETS = {
    "ring9, a process each": ("ring9", {}),
    "28 agents, a process each": ("random", {"n": 28, "agents_per_process": 1}),
    "100 agents in 4 processes": ("random", {"n": 100}),
    "100 batteries of unlike timing": (unlike_batteries(), {}),
}


def main() -> None:
    rows = [
        "| Fleet | Rounds | Median latency | Greatest | Missed deadlines | NMSE |",
        "|---" * 6 + "|",
    ]
    for label, (scenario, keys) in FLEETS.items():
        found = live_summary(scenario, duration=60, **keys)
        median, most = (f"{1000 * found[key]:.0f} ms" for key in ("latency_median", "latency_max"))
        rows.append(
            f"| {label} | {found['rounds_mean']:.1f} | {median} | {most} "
            f"| {found['missed_deadlines']} | {found['nmse']:.0e} |"
        )
    print("\n".join(rows))


if __name__ == "__main__":
    main()
