"""Publishers and subscriptions for the topics of `topics`."""

import importlib
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from distopt_ros.deploy.topics import READY, Topic
from distopt_ros.nodes.runtime import BaseNode


def publisher(node: Node, topic: Topic) -> Any:
    return node.create_publisher(_message_type(topic), topic.name, _qos(topic))


def subscribe(node: Node, topic: Topic, callback: Callable[[Any], None], raw: bool = False) -> Any:
    return node.create_subscription(
        _message_type(topic), topic.name, callback, _qos(topic), raw=raw
    )


def announce_when(node: BaseNode, ready: Callable[[], bool]) -> None:
    """Tell the signal source, for as long as `ready` holds, that it need not wait for this node."""
    announcer, name = publisher(node, READY), String(data=node.get_name())
    node.every(0.2, lambda: announcer.publish(name) if ready() else None)


def _message_type(topic: Topic) -> Any:
    module, _, name = topic.type.rpartition("/")
    return getattr(importlib.import_module(module.replace("/", ".")), name)


def _qos(topic: Topic) -> QoSProfile:
    reliability = ReliabilityPolicy.RELIABLE if topic.reliable else ReliabilityPolicy.BEST_EFFORT
    return QoSProfile(depth=topic.depth, reliability=reliability)
