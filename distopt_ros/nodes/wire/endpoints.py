"""Publishers and subscriptions for the topics of `topics`."""

import importlib
from collections import deque
from collections.abc import Callable
from functools import wraps
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from distopt_ros.deploy.topics import READY, Topic
from distopt_ros.nodes.base import BaseNode
from distopt_ros.nodes.wire.gate import Gate

# It takes a message, and when DDS sent that, by its sender's clock.
Handler = Callable[[Any, float], object]
_OLD = 2.0  # s from a message's stamp to its sending, beyond which it is a recording


def is_live(message: Any, sent: float) -> bool:
    """Whether it was stamped as it was sent. Both times are on its sender's clock."""
    return abs(sent - _stamp(message)) <= _OLD


def is_recorded(message: Any, sent: float) -> bool:
    return bool(_stamp(message) and sent) and not is_live(message, sent)


def _stamp(message: Any) -> float:
    if isinstance(message, bytes):  # Where there is a stamp, it follows the CDR header.
        return float(int.from_bytes(message[4:8], "little"))
    stamp = getattr(message, "stamp", None)
    return float(stamp.sec + stamp.nanosec * 1e-9) if stamp else 0.0


def publisher(node: Node, topic: Topic) -> Any:
    return node.create_publisher(message_type(topic), topic.name, _qos(topic))


def subscribe(node: Node, topic: Topic, callback: Callable[..., object], **options: Any) -> Any:
    return node.create_subscription(
        message_type(topic), topic.name, callback, _qos(topic), **options
    )


def subscribe_through(
    node: Node,
    gate: Gate,
    handler: Handler,
    *,
    raw: bool = False,
    refused: Callable[[], object] = lambda: None,
    vouches: Callable[[Any, float], bool] = is_live,
) -> Any:
    """A topic that anyone may publish is heard from best-effort publishers too."""
    topic, recent = gate.topic, deque[tuple[int, int]](maxlen=100)

    @_on_any_executor
    def receive(message: Any, info: Any) -> None:
        sent = info["source_timestamp"] * 1e-9
        if gate.admits(info, subscription.get_publisher_count, lambda: vouches(message, sent)):
            handler(message, sent)
        elif gate.strangers:
            refused()

    @_on_any_executor
    def receive_once(message: Any, info: Any) -> None:
        if (key := (info["source_timestamp"], info["publication_sequence_number"])) not in recent:
            recent.append(key)
            receive(message, info)

    if topic.senders:
        subscription = subscribe(node, topic, receive, raw=raw)
    else:
        unwarned = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscribe(node, topic, receive_once, raw=raw, event_callbacks=unwarned)
        subscription = subscribe(node, topic._replace(reliable=False), receive_once, raw=raw)
    return subscription


def _on_any_executor(callback: Callable[[Any, Any], None]) -> Callable[..., None]:
    """The EventsExecutor passes a message and its info as one pair, where others pass two."""

    @wraps(callback)  # rclpy reads from the signature that the info is wanted.
    def adapted(*arguments: Any) -> None:
        callback(*(arguments if len(arguments) == 2 else arguments[0]))

    return adapted


def announce_when(node: BaseNode, ready: Callable[[], bool], pause: float = 0.0) -> None:
    """Tell the signal source, for as long as `ready` holds, that it need not wait for this node."""
    announcer, name = publisher(node, READY), String(data=node.get_name())
    node.every(max(pause, 0.2), lambda: announcer.publish(name) if ready() else None)


def message_type(topic: Topic) -> Any:
    module, _, name = topic.type.rpartition("/")
    return getattr(importlib.import_module(module.replace("/", ".")), name)


def _qos(topic: Topic) -> QoSProfile:
    reliability = ReliabilityPolicy.RELIABLE if topic.reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=topic.depth, reliability=reliability)
