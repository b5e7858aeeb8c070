"""`distopt emulate`: a scenario's devices, simulated, behind their real protocols."""

import argparse
import asyncio
import signal

from distopt_ros.deploy.launcher import end_with_launcher
from distopt_ros.drivers.emulation.site import Site
from distopt_ros.grid.devices import SIMULATED
from distopt_ros.meters.emulation import add_meter
from distopt_ros.scenario.reader import load_scenario


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a name from config/, or a YAML file")


def execute(args: argparse.Namespace) -> int:
    end_with_launcher()
    scenario = load_scenario(args.scenario)
    roster, seed = scenario.roster, scenario.keys.seed
    site = Site([device for own in roster.devices for device in own], seed)
    meters = [each for each in scenario.meters if each.driver != SIMULATED]
    for meter in meters:
        add_meter(site, meter, dict(zip(roster.names, roster.devices, strict=True)), seed)
    asyncio.run(_serve(site, [each.driver for each in meters]))
    return 0


async def _serve(site: Site, meters: list[str]) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with site.listening():
        units = sum(device.count for device in site.devices) + len(meters)
        drivers = ", ".join(sorted({*meters, *(device.driver for device in site.devices)}))
        print(f"Serving {units} simulated units on loopback: {drivers}", flush=True)
        await site.run(stop)
