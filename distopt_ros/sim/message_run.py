"""A run of separate agents that share only messages, over links that can fail."""

import heapq
import itertools
import random
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from distopt_ros.core.protocol.frames import EVERYONE, Frame
from distopt_ros.grid.agent import Agent
from distopt_ros.grid.devices import Car, Driver, Measured, Reading
from distopt_ros.grid.reports import Report
from distopt_ros.plant.devices import SimulatedDevice
from distopt_ros.results.collector import Collector
from distopt_ros.results.ledger import Ledger
from distopt_ros.scenario.agents import agent_configs
from distopt_ros.scenario.faults import AGENT_TROUBLES, LINK_TROUBLES, Fault
from distopt_ros.scenario.model import Scenario
from distopt_ros.sim.vector_run import SimulatedMeters, simulated_bridges

HOP = 0.0005  # s that a message takes over a sound link


class MessageRun:
    """A discrete-event simulation. Time 0 is the first reference."""

    def __init__(self, scenario: Scenario, ledger: Ledger) -> None:
        self.scenario, self.now = scenario, -0.5 * scenario.timing.period
        self.collector = Collector(ledger, scenario.roster.fleet)
        self._configs = agent_configs(scenario)
        self._bridges = [simulated_bridges(scenario, [k])[0] for k in range(scenario.graph.n)]
        self._drivers = [bridge.drivers for bridge in self._bridges]
        self._meters, self._measured = SimulatedMeters(scenario), dict[int, Measured]()
        self._random = random.Random(scenario.keys.seed)
        self._queue: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order = itertools.count()
        self._active: list[Fault] = []
        self._conditions: dict[tuple[int, int], tuple[float, ...]] = {}
        self._instant, self._delivered_at = 0, dict[int, float]()
        self.agents: dict[int, Agent] = {}
        for agent in range(len(self._configs)):
            self._boot(agent)
            self.at(self.now, self._measure, agent, None)  # A bridge greets its agent.
        self.at(self.now, self._read_meters, None)
        for fault in scenario.faults:
            self.at(fault.start or self.now, self._begin_fault, fault)
            self.at(fault.end, self._end_fault, fault)
        self.at(self.now, self._tick)

    def at(self, time: float, action: Callable[..., object], *arguments: Any) -> None:
        heapq.heappush(self._queue, (time, next(self._order), action, arguments))

    def run(self) -> None:
        period = self.scenario.timing.period
        for instant, target in enumerate(self.scenario.signal.series().tolist()):
            self.at(instant * period, self._announce, instant, target)
            self.run_until((instant + 0.95) * period)
            for agent, bridge in enumerate(self._bridges):
                bridge.expire(instant, self.now)
                self._measure(agent, instant)
            self._read_meters(instant)
        self.collector.finish()
        for number, each in sorted(self.agents.items()):
            self.collector.ledger.note_behaviour(number, each.controller.behaviour(0))

    def run_until(self, end: float) -> None:
        while self._queue[0][0] < end:
            self.now, _, action, arguments = heapq.heappop(self._queue)
            action(*arguments)
        self.now = end

    def _boot(self, agent: int) -> None:
        self.agents[agent] = Agent(
            self._configs[agent],
            partial(self._send, agent),
            partial(self._deliver, agent),
            partial(self._report, agent),
        )

    def _tick(self) -> None:
        for agent in self.agents.values():
            agent.tick(self.now)
        self.at(self.now + self.scenario.timing.tick, self._tick)

    def _announce(self, instant: int, target: float) -> None:
        self._instant = instant
        self.collector.on_reference(instant, target, self.now)
        for listener in self.scenario.listeners:
            if listener in self.agents:
                self.agents[listener].hear(instant, target, self.now)

    def _send(self, sender: int, frame: Frame) -> None:
        neighbours, draw = self._configs[sender].topology.neighbours, self._random.random
        everyone = frame.recipient == EVERYONE
        for receiver in neighbours.values() if everyone else [neighbours[frame.recipient]]:
            loss, duplication, delay, jitter = self._condition(sender, receiver)
            for _ in range(1 + (draw() < duplication)):
                if draw() >= loss:
                    self.at(self.now + HOP + delay + jitter * draw(), self._arrive, receiver, frame)

    def _arrive(self, receiver: int, frame: Frame) -> None:
        if receiver in self.agents:
            self.agents[receiver].peer.receive(frame, self.now)

    def _condition(self, *link: int) -> tuple[float, ...]:
        key = link[0], link[1]
        if key not in self._conditions:
            sizes = dict.fromkeys(LINK_TROUBLES, 0.0)
            for fault in self._active:
                kind, size = ("loss", 1.0) if fault.kind == "cut" else (fault.kind, fault.size)
                if kind in sizes and set(fault.agents) <= set(link):
                    sizes[kind] = max(sizes[kind], size)
            self._conditions[key] = tuple(sizes.values())
        return self._conditions[key]

    def _deliver(self, agent: int, instant: int, power: float, release: bool) -> None:
        self._bridges[agent].follow(instant, power, release, self.now)
        self._delivered_at[agent] = self.now
        if not release:
            self.at(self.now + HOP, self._measure, agent, max(instant, self._instant))

    def _report(self, agent: int, report: Report) -> None:
        aged = report.aged(self.now - self._delivered_at.get(agent, self.now))
        self.collector.on_report(agent, aged, self.now)

    def _measure(self, agent: int, instant: int | None) -> None:
        measured, energy = self._bridges[agent].measure(instant or 0), self._bridges[agent].energy()
        self._measured[agent] = measured
        self.collector.on_energy(agent, instant, energy)
        self.collector.on_measurement(agent, instant, measured)
        if agent in self.agents:
            self.agents[agent].observe(instant, *measured[:3], self.now)
            self.agents[agent].controller.observe_energy({0: energy})

    def _read_meters(self, instant: int | None) -> None:
        readings, meters = self._meters.read(instant, self._measured), self.scenario.meters
        for name in dict.fromkeys(each.agent for each in meters):
            own = {x.circuit: readings[x.circuit] for x in meters if x.agent == name}
            self.collector.on_meters(agent := self.scenario.roster.names.index(name), instant, own)
            if agent in self.agents:
                self.agents[agent].observe_loads({k: x.power for k, x in own.items()}, self.now)

    def _begin_fault(self, fault: Fault) -> None:
        self._active.append(fault)
        self._apply(fault, "begins")

    def _end_fault(self, fault: Fault) -> None:
        self._active.remove(fault)
        self._apply(fault, "ends")

    def _apply(self, fault: Fault, change: str) -> None:
        self._conditions.clear()
        where = " and ".join(self.scenario.roster.names[agent] for agent in fault.agents)
        text = f"scripted {fault.kind} {change}" + (f" at {where}" if where else "")
        self.collector.ledger.note(self._instant, "simulator", text)
        if fault.kind not in AGENT_TROUBLES:
            return
        (agent,) = fault.agents
        troubles = {each.kind for each in self._active if each.agents == fault.agents}
        if fault.kind != "crash":
            bridge, drivers = self._bridges[agent], self._drivers[agent]
            if fault.kind == "dropout":
                bridge.release(self._instant)
            wrapper = _Unplugged if "dropout" in troubles else _Deaf
            bridge.drivers = list(map(wrapper, drivers)) if troubles - {"crash"} else drivers
            if fault.kind == "dropout":
                self._measure(agent, self._instant)
        elif "crash" in troubles:
            self.agents.pop(agent, None)
        else:
            self._boot(agent)


class _Deaf(Driver):
    def __init__(self, driver: Driver) -> None:
        self.driver = driver

    def command(self, power: float, now: float) -> None:
        """Nothing reaches it."""

    def release(self, now: float) -> None:
        """Nor does this."""

    def read(self, now: float) -> Reading:
        return self.driver.read(now)

    def read_charge(self, now: float) -> float | None:
        return self.driver.read_charge(now)

    def read_cars(self, now: float) -> Sequence[Car]:
        return self.driver.read_cars(now)


class _Unplugged(_Deaf):
    def read(self, now: float) -> Reading:
        if isinstance(self.driver, SimulatedDevice):
            power = self.driver.device.fallen_back
        else:  # Cars go on charging at their fallback.
            power = self.driver.read(now).power
        return Reading(power, power, power, "dropped out")
