"""Nine agents in nine network namespaces, through loss, a cut link, a split and its healing.

It needs root, iproute2 and nftables. A tenth namespace holds the switch, the signal source and
the monitor, so nothing touches the machine's own network.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from distopt_ros.results.folder import read_output
from distopt_ros.scenario.roster import random_roster
from distopt_ros.solving.central import central_optimum

AGENTS, HUB, PHASE = 9, 9, 20  # PHASE is in instants
LOSS = 10  # per cent of the packets between any two agents
# Agents 0 and 4 hear the reference, so the split leaves one on each side.
PHASES = {
    "No faults": (0, [], range(9)),
    "10 % loss": (LOSS, [], range(9)),
    "and a cut link": (LOSS, [(2, 3)], range(9)),
    "and a split, 3 against 6": (LOSS, [(2, 3), (8, 0)], range(3, 9)),
    "Healed, with the loss": (LOSS, [], range(9)),
}
_DISTOPT = [sys.executable, "-m", "distopt_ros"]


def _space(host: int) -> str:
    return f"distopt{os.getpid()}-{host}"


def _address(host: int) -> str:
    return f"10.77.0.{host + 1}"


def _ip(host: int, words: str) -> None:
    subprocess.run(["ip", "-n", _space(host), *words.split()], check=True)


@contextmanager
def _network() -> Iterator[None]:
    with ExitStack() as cleanup:
        for host in (HUB, *range(AGENTS)):
            subprocess.run(["ip", "netns", "add", _space(host)], check=True)
            cleanup.callback(subprocess.run, ["ip", "netns", "delete", _space(host)])
            if host == HUB:
                _ip(HUB, "link add lan type bridge")
            else:
                _ip(HUB, f"link add port{host} type veth peer name lan netns {_space(host)}")
                _ip(HUB, f"link set port{host} master lan up")
            _ip(host, f"address add {_address(host)}/24 dev lan")
            _ip(host, "link set lan up")
            _ip(host, "link set lo up")
        yield


def _impair(loss: int, cuts: Sequence[tuple[int, int]]) -> None:
    for host in range(AGENTS):
        others = ", ".join(_address(other) for other in range(AGENTS) if other != host)
        rules = [f"ip saddr {_address(sum(cut) - host)} drop" for cut in cuts if host in cut]
        rules += [f"ip saddr {{ {others} }} numgen random mod 100 < {loss} drop"]
        chain = "\n".join(["type filter hook input priority 0;", *rules])
        script = f"flush ruleset\ntable ip faults {{\nchain input {{\n{chain}\n}}\n}}\n"
        command = ["ip", "netns", "exec", _space(host), "nft", "-f", "-"]
        subprocess.run(command, input=script, text=True, check=True)


def _start(host: int, folder: Path) -> "subprocess.Popen[str]":
    words = ["run", f"{folder}/host{host}.yaml", "--network", "--out", f"{folder}/out"]
    return subprocess.Popen(
        ["ip", "netns", "exec", _space(host), *_DISTOPT, *words],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE if host == HUB else subprocess.DEVNULL,
        text=True,
    )


def _run(folder: Path) -> None:
    nodes = [*([f"agent{k}"] for k in range(AGENTS)), ["signal_source", "monitor"]]
    hosts = {f"host{k}": {"address": _address(k), "nodes": own} for k, own in enumerate(nodes)}
    scenario = {"n": AGENTS, "listeners": 2, "duration": PHASE * len(PHASES), "hosts": hosts}
    (folder / "site.yaml").write_text(json.dumps(scenario))
    split = [*_DISTOPT, "split", f"{folder}/site.yaml", "--out", str(folder)]
    subprocess.run(split, check=True, stdout=subprocess.DEVNULL)
    with _network(), ExitStack() as cleanup:
        for host in range(AGENTS + 1):
            hub = cleanup.enter_context(_start(host, folder))
            cleanup.callback(hub.terminate)
        assert hub.stderr is not None
        next(line for line in hub.stderr if line.startswith("t "))  # The signal has begun.
        began = time.monotonic()
        for k, (loss, cuts, _) in enumerate(PHASES.values()):
            time.sleep(max(began + k * PHASE - time.monotonic(), 0))
            _impair(loss, cuts)
        hub.communicate(timeout=PHASE + 60)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _run(Path(folder))
        record = read_output(Path(folder, "out"))
    fleet = random_roster(AGENTS, seed=0).fleet
    print("| Phase | Instants at the optimum | Most delivered beyond the target |\n|---|---|---|")
    for k, (name, (_, _, side)) in enumerate(PHASES.items()):
        # The first status line, which starts the phases' clock, comes during instant 1 or 2.
        phase = np.flatnonzero((record.time - 2) // PHASE == k)
        best = np.zeros((len(phase), AGENTS))
        for row, target in zip(best, record.target[phase], strict=True):
            row[side] = central_optimum(fleet.select(np.array(side)), target).power
        exact = np.isclose(record.setpoints[phase], best, rtol=0, atol=1e-8).all(axis=1)
        beyond = np.abs(record.delivered[phase]) - np.abs(record.target[phase])
        print(f"| {name} | {exact.sum()} of {len(phase)} | {max(beyond.max(), 0):.1f} kW |")


if __name__ == "__main__":
    main()
