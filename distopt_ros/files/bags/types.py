"""The message types that our bags hold."""

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from distopt_ros.files.resources import share_path


def typestore() -> Typestore:
    """ROS 2's standard types and our own."""
    store = get_typestore(Stores.ROS2_JAZZY)
    types = {}
    for path in sorted(share_path("msg").glob("*.msg")):
        types.update(get_types_from_msg(path.read_text("utf-8"), f"distopt_ros/msg/{path.stem}"))
    store.register(types)
    return store
