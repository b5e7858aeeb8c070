"""A small entry for each emulated driver, on a free port."""

from support.devices.driving import LOOPBACK, free_port

from distopt_ros import Device

REGISTERS = {
    "power": {"address": 0, "type": "int32", "scale": 0.001},
    "setpoint": {"address": 2, "scale": 0.001},
    "enable": {"address": 3},
    "watchdog": {"address": 4},
}


def entry_for(driver, quirks=(), **settings):
    """Two units with ±2 kW each, or for `bacnet` four with ±1 kW."""
    own = {"host": LOOPBACK, "port": free_port(udp=driver == "bacnet"), "quirks": list(quirks)}
    own |= {"poll": 0.1, "grace": 1.0}
    kind, count = "battery", 2
    if driver == "ocpp":
        kind, own = "v1g", own | {"chargers": "cp{n}", "meter_interval": 0.5}
        own |= {"voltage": 125}  # 2 kW is 16 A
    elif driver == "bacnet":
        kind, count = "ahu", 4
        own |= {"points": "binary-value:{n}", "meter": "analog-input:1"}
        own |= {"heartbeat": "analog-value:1"}
    else:
        own |= {"unit": [1, 2]} | (REGISTERS if driver == "modbus" else {})
    return Device(kind, -4, 4, count, driver=driver, settings=own | settings)
