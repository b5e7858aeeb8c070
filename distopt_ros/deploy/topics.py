"""Every topic's name, type and quality of service, defined once. All are volatile."""

from collections.abc import Sequence
from typing import NamedTuple


class Topic(NamedTuple):
    name: str  # relative, with {} for an agent's name
    type: str
    reliable: bool
    depth: int
    senders: tuple[str, ...] = ()  # the nodes whose messages count; anyone's if there are none

    def of(self, agent: str) -> "Topic":
        senders = tuple(sender.format(agent) for sender in self.senders)
        return self._replace(name=self.name.format(agent), senders=senders)

    def bundled(self, agents: Sequence[str]) -> "Topic":
        """The one that carries copies of this topic of all these agents."""
        senders = tuple(sender for agent in agents for sender in self.of(agent).senders)
        name = f"{self.name.removeprefix('{}/')}_bundle"
        return Topic(name, "distopt_ros/msg/Bundle", True, 100, senders)


def bridge_name(agent: str) -> str:
    return f"{agent}_bridge"


def qualified(namespace: str, name: str) -> str:
    return "/" + f"{namespace.strip('/')}/{name}".lstrip("/")


_AGENT, _BRIDGE = ("{}",), (bridge_name("{}"),)
REFERENCE = Topic("reference", "distopt_ros/msg/Reference", True, 10, ("signal_source",))
EXTERNAL_REFERENCE = REFERENCE._replace(senders=())
# Best effort: the protocol asks again within milliseconds, where DDS would wait for a heartbeat.
EXCHANGE = Topic("{}/exchange", "distopt_ros/msg/Exchange", False, 500, _AGENT)
SETPOINT = Topic("{}/setpoint", "distopt_ros/msg/Setpoint", True, 10, _AGENT)
MEASUREMENT = Topic("{}/measurement", "distopt_ros/msg/Measurement", True, 10, _BRIDGE)
QUALITY = Topic("{}/quality", "distopt_ros/msg/Quality", True, 10, _BRIDGE)
STOCK = Topic("{}/stock", "distopt_ros/msg/Stock", True, 10, _BRIDGE)
METER = Topic("{}/meter", "distopt_ros/msg/Meter", True, 10, _BRIDGE)
STATUS = Topic("{}/status", "distopt_ros/msg/Status", True, 10, _AGENT)
BEHAVIOUR = Topic("behaviour", "distopt_ros/msg/Behaviour", True, 500)
TRACKING = Topic("tracking", "distopt_ros/msg/Tracking", True, 10, ("monitor",))
TELEMETRY = ("target", "delivered", "baseline")  # its fields that go back to the operator
SIGNAL_STATE = Topic("signal_state", "std_msgs/msg/String", True, 10, REFERENCE.senders)
SNAPSHOT = Topic("snapshot", "std_msgs/msg/String", True, 1)
WEB_NODE = "live_page"
READY = Topic("ready", "std_msgs/msg/String", False, 500)
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", True, 10)
PARAMETER_EVENTS = Topic("/parameter_events", "rcl_interfaces/msg/ParameterEvent", True, 1000)
PAUSE, RESUME = "pause", "resume"  # services of the type std_srvs/srv/Trigger
