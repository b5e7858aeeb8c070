"""Any quirks, commands, disconnections and exits: devices stay in their limits and are let go."""

import json
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from support.devices import entries
from support.devices.driving import DEADLINE, emulating, until

import pytest

from distopt_ros.deploy.parameters import devices_parameter
from distopt_ros.drivers.emulation.site import EMULATED
from distopt_ros.drivers.quirks import QUIRKS

pytestmark = pytest.mark.devices
BRIDGE = Path(entries.__file__).with_name("bridge_process.py")
STOPPING = {"drops_timer", "faulted", "empty_bay", "full_car", "old_samples", "meter_fault"}
LOW, HIGH = -2.0, 3.0  # kW, of each entry; the devices themselves could go further


def draw_entry(rng, driver, working):
    model = rng.choice([704, 124])
    able = [
        n for n, q in QUIRKS.items() if driver in q.drivers.split() and q.model in (None, model)
    ]
    # A reversed sign is beyond what a driver can know; the step test is there to find it.
    barred = {"reversed_sign"} | (STOPPING if working else set())
    quirks = rng.sample([name for name in able if name not in barred], rng.randint(1, 3))
    quirks += ["flaky_link"] * (rng.random() < 0.4)
    settings = {"timeout": 3, "patience": 0.8} | ({"model": model} if driver == "sunspec" else {})
    return entries.entry_for(driver, quirks, **settings)


def state(part):
    """Everything that a bridge could change."""
    if hasattr(part, "writable"):
        return {address: part.holding[address] for address in part.writable}
    if hasattr(part, "cars"):
        return dict(part.configuration), [dict(car.profiles) for car in part.cars.values()]
    return [[slot.null is None for slot in switch.priorityArray] for switch in part.switches]


def watch(site):
    """Each entry's commanded powers over what it was doing: a unit's, or for BACnet the sum."""
    seen = [{0.0} for _ in site.plants]
    for device, plants, powers in zip(site.devices, site.plants, seen, strict=True):
        found = sum(plant.target or 0 for plant in plants)

        def follow(plant, power, whole=device.driver == "bacnet", group=(plants, powers, found)):
            type(plant).follow(plant, power)
            plants, powers, found = group
            if not whole:
                powers.add(len(plants) * (power or 0))
            elif plant is plants[-1]:
                powers.add(sum(each.target for each in plants) - found)

        for plant in plants:
            plant.follow = follow.__get__(plant)
    return seen


def live(rng, devices, seconds, killed):
    narrow = [replace(device, p_min=LOW, p_max=HIGH) for device in devices]
    # An air handler's size and a charger's baseline come from p_max, so theirs keep that.
    narrow = [n if d.type == "battery" else d for n, d in zip(narrow, devices, strict=True)]
    command = [sys.executable, BRIDGE, devices_parameter(narrow)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        try:
            assert run.stdout.readline() == "open\n"
            for _ in range(round(seconds / 0.25)):
                power = None if rng.random() < 0.1 else rng.uniform(-9, 9)
                print(json.dumps(power), file=run.stdin, flush=True)
                time.sleep(rng.uniform(0.05, 0.45))
            if not killed:
                run.stdin.close()
                assert run.wait(DEADLINE) == 0
        finally:
            run.kill()


def trial(seed):
    """Returns the drivers whose devices moved."""
    rng = random.Random(seed)
    devices = [draw_entry(rng, driver, working=seed % 5 > 0) for driver in EMULATED]
    kills = [[False], [True], [False], [True, False]][seed % 4]
    label = f"seed {seed}: {[device.settings['quirks'] for device in devices]}"
    with emulating(*devices) as site:
        found, rests = list(map(state, site.parts)), [[p.target for p in ps] for ps in site.plants]
        seen = watch(site)
        for killed in kills:
            live(rng, devices, rng.uniform(4, 6), killed)

        def strays():
            now = ([plant.target for plant in plants] for plants in site.plants)
            pairs = (
                pair for both in zip(now, rests, strict=True) for pair in zip(*both, strict=True)
            )
            return [(a, b, label) for a, b in pairs if abs((a or 0) - (b or 0)) > 0.02]

        until(strays, lambda left: not left)  # At the latest, their own timeouts bring them back.
        if kills == [False]:
            until(lambda: (list(map(state, site.parts)), label), lambda now: now[0] == found)
    for device, powers in zip(devices, seen, strict=True):
        low, high = (LOW, HIGH) if device.type == "battery" else (device.p_min, device.p_max)
        assert low - 0.02 <= min(powers) <= max(powers) <= high + 0.02, (device.driver, label)
    return {device.driver for device, powers in zip(devices, seen, strict=True) if len(powers) > 1}


def test_no_device_leaves_its_limits_and_each_ends_as_found_or_under_its_own_timeout():
    with ThreadPoolExecutor(4) as pool:
        moved = list(pool.map(trial, range(4)))
    assert set().union(*moved) == set(EMULATED)
