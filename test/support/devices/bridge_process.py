"""Drives the devices given as JSON, so that a test can kill it. Each line is a command, or null."""

import json
import sys
import time
from contextlib import ExitStack

from distopt_ros.deploy.parameters import read_devices
from distopt_ros.drivers.registry import open_driver

with ExitStack() as stack:
    drivers = []
    for device in read_devices(sys.argv[1]):
        drivers.append(open_driver(device, "test"))
        stack.callback(drivers[-1].close)
    for _ in range(100):
        time.sleep(0.05 * (not all(driver.ready for driver in drivers)))
    print("open", flush=True)
    for line in sys.stdin:
        for driver in drivers:
            if (power := json.loads(line)) is None:
                driver.release(0)
            else:
                driver.command(power, 0)
    for driver in drivers:
        driver.release(0)
