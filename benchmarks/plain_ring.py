"""The baseline exchange: one node of a ring, written the way the rclpy tutorials teach.

Run as `python -m benchmarks.plain_ring INDEX SIZE SECONDS`. Node 0 prints rounds a second.
"""

import sys
import time
from collections import Counter
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64MultiArray


def main() -> None:
    index, size, seconds = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
    rclpy.init()
    node = rclpy.create_node(f"plain{index}", enable_rosout=False, start_parameter_services=False)
    publisher = node.create_publisher(Float64MultiArray, f"plain{index}", 100)
    arrived: Counter[float] = Counter()
    current = 0.0

    def publish() -> None:
        publisher.publish(Float64MultiArray(data=[current, float(index), 1.0]))

    def on_message(message: Any) -> None:
        nonlocal current
        arrived[message.data[0]] += 1
        while sent and arrived[current] == 2:
            del arrived[current]
            current += 1
            publish()

    sent = False
    for other in ((index - 1) % size, (index + 1) % size):
        node.create_subscription(Float64MultiArray, f"plain{other}", on_message, 100)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while publisher.get_subscription_count() < 2:
        executor.spin_once(timeout_sec=0.05)
    publish()
    sent = True
    while arrived[current] == 2:
        current += 1
        publish()
    while current < 200:
        executor.spin_once()
    began, first = time.monotonic(), current
    while index or time.monotonic() - began < seconds:
        executor.spin_once()
    print((current - first) / (time.monotonic() - began), flush=True)


if __name__ == "__main__":
    main()
