"""Prints the full name of every node that discovery finds. A dead node answers no newcomer."""

import time

import rclpy

from distopt_ros.deploy.topics import qualified

_PATIENCE = 3.0  # s


def main() -> None:
    rclpy.init()
    silent = [rclpy.Parameter("start_type_description_service", value=False)]
    node = rclpy.create_node(
        "_roll_call", start_parameter_services=False, parameter_overrides=silent
    )
    time.sleep(_PATIENCE)
    for name, namespace in node.get_node_names_and_namespaces():
        print(qualified(namespace, name))
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
