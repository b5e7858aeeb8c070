from support.devices.charger import node_relay

import pytest


@pytest.fixture(scope="module")
def relay():
    with node_relay() as started:
        yield started


@pytest.fixture
def controller():
    from support.devices.bacnet import serving  # The import skips a test if its stack is absent.

    with serving() as started:
        yield started
