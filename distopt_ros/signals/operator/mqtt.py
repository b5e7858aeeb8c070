"""The source `mqtt`: a topic of a broker."""

import math
import time
import uuid
from time import monotonic
from typing import Any

from distopt_ros.signals.operator.feed import Feed
from distopt_ros.signals.operator.payloads import read_payload, telemetry_payload
from distopt_ros.signals.operator.settings import MqttSettings


def make_client(keys: MqttSettings) -> Any:
    from paho.mqtt.client import Client
    from paho.mqtt.enums import CallbackAPIVersion

    name = keys.client_id or f"distopt{uuid.uuid4().hex[:16]}"
    client = Client(CallbackAPIVersion.VERSION2, name, reconnect_on_failure=False)
    client.connect_timeout = keys.patience
    if keys.username:
        client.username_pw_set(keys.username, keys.password())
    if keys.encrypted:
        client.tls_set_context(keys.tls_context())
    return client


class MqttFeed(Feed):
    """Each connection has a clean session and QoS 0, so no broker keeps old values for it."""

    description = "an operator's signal over MQTT"
    schema, extra = MqttSettings, ("mqtt", ("paho",))
    keys: MqttSettings
    _looked_at = _newest = -math.inf

    def converse(self) -> None:
        keys, client = self.keys, self._client()
        # A connection that stalls for the timeout is dropped, and its backlog with it.
        keepalive = min(max(math.ceil(self.timeout / 2), 2), 60)
        client.connect(keys.host, keys.broker_port, keepalive)
        try:
            self._looked_at = monotonic()
            while not self.closing.is_set():
                if client.loop(0.05):
                    raise ConnectionError("the broker left, or does not answer")
                before, self._looked_at = self._looked_at, monotonic()
                if self._looked_at - before > self.timeout:
                    raise ConnectionError("this process was held up")
                if self.outbox and keys.telemetry:
                    client.publish(keys.telemetry, telemetry_payload(self.outbox.pop()))
        finally:
            client.disconnect()

    def _client(self) -> Any:
        client = make_client(self.keys)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        return client

    def _on_connect(self, client: Any, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            raise ConnectionError(f"the broker refuses the client: {reason}")
        client.subscribe(self.keys.topic)

    def _on_subscribe(self, client: Any, _: Any, mid: int, reasons: Any, properties: Any) -> None:
        if reasons[0].is_failure:
            raise ConnectionError("the broker refuses the topic")
        self.troubles["link"] = ""

    def _on_message(self, client: Any, _: Any, message: Any) -> None:
        try:
            if message.retain:  # A broker sets this only on what it had kept from before.
                raise ValueError("it was retained, so its age is unknown")
            number, stamp = read_payload(message.payload, self.keys.field, self.keys.time_field)
            age = 0.0 if stamp is None else self._age(stamp)
            self.take(number * self.keys.scale, self._looked_at - age)
        except ValueError as error:
            self.troubles["value"] = f"a message was ignored: {error}"

    def _age(self, stamp: float) -> float:
        if abs(age := time.time() - stamp) > self.timeout:
            raise ValueError(f"its time is over {self.timeout:g} s from this machine's")
        if stamp < self._newest <= stamp + self.timeout:
            raise ValueError("it is older than the one before")
        self._newest = stamp
        return max(age, 0.0)
