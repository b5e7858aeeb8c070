"""The monitor node. It only listens, compares with the central optimum, and writes results."""

import math
import sys
import time
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import String

from distopt_ros.core.protocol.program import State
from distopt_ros.deploy import topics
from distopt_ros.deploy.parameters import MONITOR
from distopt_ros.files.terminal import escape_what_cannot_be_shown
from distopt_ros.msg import Tracking
from distopt_ros.nodes.observer import Observer
from distopt_ros.nodes.runtime import RunFailedError, run_nodes
from distopt_ros.nodes.wire.endpoints import Handler, announce_when, publisher, subscribe
from distopt_ros.report.html import write_report
from distopt_ros.report.live.fleet import STALLED, FleetHealth
from distopt_ros.report.live.health import Alarm, Health, circuit_alarms, storage_alarm
from distopt_ros.report.live.recent import Recent
from distopt_ros.report.live.snapshot import snapshot
from distopt_ros.report.status_line import StatusLine
from distopt_ros.report.text import summary_text
from distopt_ros.results.folder import REPORT, write_summary
from distopt_ros.results.ledger import Ledger
from distopt_ros.results.playback import Listener
from distopt_ros.results.rows import Row
from distopt_ros.results.storage.journal import PART_BYTES, Journal
from distopt_ros.results.storage.spans import dated_parts, read_folder

_GLANCE = 0.2  # s
_STALL = 3  # periods, after which the last row is no longer how things are
_SUMMARISED = 2 * PART_BYTES  # of the newest rows, which are read well within a launcher's grace


class Monitor(Observer):
    def __init__(self, name: str) -> None:
        super().__init__(name, MONITOR)
        description, overview = self.description, self.description.overview
        self._names, self._period = overview.names, overview.period
        self._ledger = ledger = Ledger(
            overview, "ros", partial(description.algorithm, imports=True)
        )
        self._listener = Listener(ledger, description.fleet(), self.settings["shared_clock"])
        self._health, self._recent = Health(ledger), Recent(overview)
        self._journal = Journal(self.out, ledger, self.retention, self._epoch_of_rows)
        ledger.hand_rows_to(self._journal)
        ledger.subscribers.append(self._recent)
        self._fleet = FleetHealth(ledger, self._recent)
        ledger.displays += [self._recent, self._fleet]
        ledger.displays += [] if self.settings["quiet"] else [StatusLine(ledger)]
        if self._journal.carries_on:
            self._listener.rejoin()
        self._row: Row | None = None  # the newest that is over
        self._epoch, self._storage = time.time(), storage_alarm(self.out, "")
        ledger.calendar = description.calendar(self._epoch)
        self._tracked, self._glances = -1, 0  # the newest instant, and glances since it began
        self._pictured: object = None
        self.watch(self.reference, self._listener.hear_reference)
        self.watch(self.behaviour, lambda message, _: self._listener.hear_behaviour(message))
        self.watch(topics.SIGNAL_STATE, lambda text, _: self._listener.hear_signal_state(text))
        if description.scenario is not None:  # Split hosts keep their costs to themselves.
            subscribe(self, topics.PARAMETER_EVENTS, self._on_parameters)
        self.watch_each(topics.STATUS, self._on_status)
        self.watch_each(topics.MEASUREMENT, self._on_measurement)
        self.watch_each(topics.QUALITY, self._on_quality)
        self.watch_each(topics.STOCK, self._on_energy)
        self.watch_each(topics.METER, self._listener.hear_meters)
        self._diagnostics = publisher(self, topics.DIAGNOSTICS)
        self._tracking = publisher(self, topics.TRACKING)
        self._snapshots = publisher(self, topics.SNAPSHOT)
        self.every(1.0, self._diagnose)
        self.every(2.0, self._checkpoint)
        self.every(min(self._period / 4, _GLANCE), self._track)
        self.every(_GLANCE, self._glance)
        heard, self._unheard = self._health.heard.values(), set(overview.connected or ())
        announce_when(
            self, lambda: not self._unheard and all(x.report and x.measured for x in heard)
        )

    def watch(self, topic: topics.Topic, handler: Handler, raw: bool = False) -> None:
        def attending(message: Any, sent: float) -> None:
            self._listener.attend(monotonic())
            handler(message, sent)

        super().watch(topic, attending, raw)

    def on_stranger(self, warning: str) -> None:
        """Their own events may be among what is ignored."""
        self._ledger.note(max(self._listener.newest, 0), self.get_name(), warning)

    def _on_status(self, agent: int, message: Any) -> None:
        heard = self._health.heard[self._names[agent]]
        heard.report, heard.reported_at = self._listener.hear_status(agent, message), monotonic()
        heard.unconverged = heard.unconverged + 1 if message.state == State.UNCONVERGED else 0
        heard.events += message.events

    def _on_measurement(self, agent: int, message: Any) -> None:
        heard = self._health.heard[self._names[agent]]
        heard.measured = self._listener.hear_measurement(agent, message)
        heard.measured_at = monotonic()
        heard.events += message.events

    def _on_quality(self, agent: int, message: Any) -> None:
        self._health.heard[self._names[agent]].quality = self._listener.hear_quality(agent, message)
        self._unheard.discard(self._names[agent])

    def _on_energy(self, agent: int, message: Any) -> None:
        self._health.heard[self._names[agent]].energy = self._listener.hear_energy(agent, message)

    def _on_parameters(self, event: Any) -> None:
        if event.node in self.agent_nodes:
            self._listener.hear_parameters(event)

    def _epoch_now(self) -> float:
        """The Unix time of instant 0, if the newest instant has just begun."""
        return time.time() - self._listener.newest * self._period

    def _epoch_of_rows(self) -> float:
        return self._epoch if self._tracked >= 0 else self._epoch_now()

    def _track(self) -> None:
        if self._tracked == self._listener.newest:
            return
        first, self._tracked, self._glances = self._tracked < 0, self._listener.newest, 0
        if first or abs(self._epoch_now() - self._epoch) > max(self._period, 1.0):  # or jitter
            self._epoch = self._epoch_now()
            self._ledger.calendar = self.description.calendar(self._epoch)
        if (row := self._listener.latest()) and (not self._row or row.instant > self._row.instant):
            self._row = row
            self._ledger.show(row)
            kw = {key: float(getattr(row, key)) for key in (*topics.TELEMETRY, "shortfall")}
            self._tracking.publish(
                Tracking(stamp=self.stamp(), instant=row.instant % 2**32, paused=row.paused, **kw)
            )

    def _glance(self) -> None:
        self._listener.attend(monotonic())
        # Counted rather than timed, so that a monitor that was held up first reads its messages.
        if self._tracked == self._listener.newest:
            self._glances += 1
            self._listener.hurry(self._glances * _GLANCE)
        if not self._snapshots.get_subscription_count():
            return
        now, ledger, health = monotonic(), self._ledger, self._health
        news = self._tracked, math.floor(now), [health.is_silent(x, now) for x in self._names]
        if news != self._pictured:
            self._pictured, alarms = news, self._alarms()
            text = snapshot(ledger, health, self._recent, *alarms, now=now)
            self._snapshots.publish(String(data=text))

    def _alarms(self) -> tuple[list[Alarm], list[Alarm]]:
        """Of the whole, and of each circuit."""
        if self._row and self._glances * _GLANCE > _STALL * self._period:
            return [STALLED, self._storage], circuit_alarms(None, self._ledger)
        fleet = self._fleet.alarm(self._listener.signal_fault)
        return [fleet, self._storage], circuit_alarms(self._row, self._ledger)

    def _diagnose(self) -> None:
        (fleet, storage), circuits = self._alarms()
        now, agents = monotonic(), []
        for name, heard in self._health.heard.items():
            agents.append(self._health.agent(name, now, heard.events))
            heard.events = []
        array = DiagnosticArray(
            status=list(map(self._status, [fleet, *agents, *circuits, storage]))
        )
        array.header.stamp = self.stamp()
        self._diagnostics.publish(array)

    def _status(self, alarm: Alarm) -> Any:
        name = topics.qualified(self.get_namespace(), alarm.subject)
        return DiagnosticStatus(
            level=bytes([alarm.level]),
            name=f"distopt: {name}",
            hardware_id=name,
            message="; ".join(alarm.words),
            values=[KeyValue(key=key, value=f"{x:.6g}") for key, x in alarm.values.items()],
        )

    def _checkpoint(self) -> None:
        self._journal.checkpoint()
        before, self._storage = self._storage, storage_alarm(self.out, self._journal.trouble)
        if self._storage.level > before.level:
            self.get_logger().error(f"{self.out}: {self._storage.words[0]}")

    def close(self) -> None:
        self._listener.finish()
        self._journal.checkpoint()
        if not dated_parts(self.out):
            self._journal.flush()  # It may be the disk's fault.
            topic = self.resolve_topic_name(self.reference.name)
            raise RunFailedError(
                f"the fleet never heard a reference on {topic}, so there are no results"
            )
        with suppress(OSError):  # A full disk must not cost the summary too.
            self._journal.flush()
        results = read_folder(self.out, newest_bytes=_SUMMARISED)
        try:
            results = results.priced(self.settings["price"])
        finally:
            self._say(f"\n{summary_text(results.summary)}")
        self._journal.close(results.facts)
        write_summary(self.out, results)
        write_report(self.out / REPORT, results)
        self._say(f"Results are in {self.out}")
        if lost := self._journal.lost_rows:
            raise RunFailedError(f"{lost:,} rows were lost while the disk refused them")

    def _say(self, text: str) -> None:
        if not self.settings["quiet"]:
            with suppress(OSError):
                print(text, flush=True)


def main() -> int:
    escape_what_cannot_be_shown()
    return run_nodes(Monitor, "monitor")


if __name__ == "__main__":
    sys.exit(main())
