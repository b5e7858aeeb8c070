"""Every topic's name, type and quality of service, defined once. All are volatile."""

from typing import NamedTuple


class Topic(NamedTuple):
    name: str  # relative, with {} for an agent's name
    type: str
    reliable: bool
    depth: int

    def of(self, agent: str) -> "Topic":
        return self._replace(name=self.name.format(agent))


REFERENCE = Topic("reference", "distopt_ros/msg/Reference", True, 10)
# Best effort: the protocol asks again within milliseconds, where DDS would wait for a heartbeat.
EXCHANGE = Topic("{}/exchange", "distopt_ros/msg/Exchange", False, 500)
SETPOINT = Topic("{}/setpoint", "distopt_ros/msg/Setpoint", True, 10)
MEASUREMENT = Topic("{}/measurement", "distopt_ros/msg/Measurement", True, 10)
STATUS = Topic("{}/status", "distopt_ros/msg/Status", True, 10)
BEHAVIOUR = Topic("behaviour", "distopt_ros/msg/Behaviour", True, 500)
READY = Topic("ready", "std_msgs/msg/String", False, 500)
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", True, 10)
PARAMETER_EVENTS = Topic("/parameter_events", "rcl_interfaces/msg/ParameterEvent", True, 1000)


def bridge_name(agent: str) -> str:
    return f"{agent}_bridge"
