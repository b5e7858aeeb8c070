"""Publishes a bag's bytes on its topics, in the namespace of an operator's node."""

from contextlib import contextmanager

from rosbags.highlevel import AnyReader

from distopt_ros.deploy.topics import Topic
from distopt_ros.nodes.wire.endpoints import publisher


@contextmanager
def playing(operator, bag, namespace):
    """Gives a function that sends every message that was recorded in that namespace."""
    with AnyReader([bag]) as reader:
        own = [c for c in reader.connections if c.topic.startswith(f"/{namespace}/") and c.msgcount]
        messages = [(connection.id, bytes(data)) for connection, _, data in reader.messages(own)]
    outlets = {
        c.id: publisher(operator.node, Topic(c.topic.split("/", 2)[2], c.msgtype, True, 1000))
        for c in own
    }

    def play(between):
        for channel, data in messages:
            outlets[channel].publish(data)
            between()

    assert operator.wait(lambda: all(each.get_subscription_count() for each in outlets.values()))
    try:
        yield play
    finally:
        for outlet in outlets.values():
            operator.node.destroy_publisher(outlet)
