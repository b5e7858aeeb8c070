import os

import pytest

# Whatever the shell has set, no test announces itself beyond this machine.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
for variable in ("ROS_STATIC_PEERS", "DISTOPT_NETWORK", "ROS_SECURITY_ENABLE"):
    os.environ.pop(variable, None)
# The matrices are small, and the nodes under test need the other cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

collect_ignore = ["launch"]  # test_launch_files.py runs those with launch_test


@pytest.fixture
def tmp_path(tmp_path_factory):
    """pytest's own holds the test's name, which a message's expected words could match."""
    return tmp_path_factory.mktemp("t")
