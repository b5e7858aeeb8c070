"""Keeps DDS on this machine unless a network was asked for."""

from collections.abc import MutableMapping, Sequence

NETWORK_VARIABLE = "DISTOPT_NETWORK"  # "1" leaves ROS's own discovery variables alone
_RANGE, _PEERS = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_STATIC_PEERS"


def confine(environment: MutableMapping[str, str]) -> None:
    """A sourced ROS install sets the range to SUBNET by itself, so that is no opt-in."""
    if environment.get(NETWORK_VARIABLE) != "1":
        environment[_RANGE] = "LOCALHOST"
        environment.pop(_PEERS, None)


def variables(peers: Sequence[str]) -> dict[str, str]:
    """Discovery on this machine and on the named ones, without multicast."""
    if not peers:
        return {_RANGE: "LOCALHOST", NETWORK_VARIABLE: "0"}
    return {_RANGE: "LOCALHOST", NETWORK_VARIABLE: "1", _PEERS: ";".join(peers)}
