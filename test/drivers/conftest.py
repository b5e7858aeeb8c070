from support.devices.charger import node_relay

import pytest


@pytest.fixture(scope="module")
def relay():
    with node_relay() as started:
        yield started
