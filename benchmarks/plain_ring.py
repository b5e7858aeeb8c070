"""The baseline exchange: one node of a ring, written the way the rclpy tutorials teach.

Run as `python -m benchmarks.plain_ring INDEX SIZE ROUNDS`. It prints its rounds a second.
"""

import sys
import time
from collections import defaultdict
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64MultiArray

WARM_UP = 200  # rounds


def main() -> None:
    index, size, rounds = map(int, sys.argv[1:])
    rclpy.init()
    node = rclpy.create_node(f"plain{index}", enable_rosout=False, start_parameter_services=False)
    publisher = node.create_publisher(Float64MultiArray, f"plain{index}", 100)
    senders: dict[float, set[float]] = defaultdict(set)
    current = 0

    def publish(number: int) -> None:
        publisher.publish(Float64MultiArray(data=[float(number), float(index), 1.0]))

    def on_message(message: Any) -> None:
        nonlocal current
        senders[message.data[0]].add(message.data[1])
        while len(senders[current]) == 2:
            del senders[current]
            current += 1
            publish(current)

    for other in ((index - 1) % size, (index + 1) % size):
        node.create_subscription(Float64MultiArray, f"plain{other}", on_message, 100)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    # What is sent before discovery is lost, so the first rounds are repeated.
    repeater = node.create_timer(0.1, lambda: [publish(k) for k in (current - 1, current)])
    while current < WARM_UP:
        executor.spin_once()
    node.destroy_timer(repeater)
    began = time.monotonic()
    while current < WARM_UP + rounds:
        executor.spin_once()
    print(rounds / (time.monotonic() - began), flush=True)
    sys.stdin.read()  # A neighbour may still need the last message.
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
