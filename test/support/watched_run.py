"""Separate agents in the simulator, with a note of each setpoint that they send."""

from typing import NamedTuple

from distopt_ros.results.ledger import Ledger
from distopt_ros.results.record import Overview
from distopt_ros.sim.message_run import MessageRun


class Sent(NamedTuple):
    time: float
    agent: int
    instant: int
    power: float
    release: bool


class WatchedRun(MessageRun):
    def __init__(self, scenario):
        self.sent = []
        super().__init__(scenario, Ledger(Overview.of(scenario), "simulator"))

    def finish(self):
        self.run()
        return self.collector.ledger.results()

    def _deliver(self, agent, instant, power, release):
        self.sent.append(Sent(self.now, agent, instant, power, release))
        super()._deliver(agent, instant, power, release)
