"""What a driver knows of each of its units, alike for every kind of driver."""

from typing import NamedTuple

from distopt_ros.drivers.group import Group
from distopt_ros.grid.devices import Device, Driver, Reading
from distopt_ros.plant.devices import SimulatedDevice


class UnitView(NamedTuple):
    name: str
    reading: Reading  # its fault includes any doubt that it will follow
    metered: bool
    needs_attention: bool  # it will not follow until somebody changes something
    reverts: bool | None = None
    charge: float | None = None
    told: float | None = None  # its share of the command, if the driver says


def survey(device: Device, driver: Driver, now: float = 0.0) -> list[UnitView]:
    reading = driver.read(now)  # A group that nobody reads releases its units.
    if not isinstance(driver, Group):
        low, high = map(device.clamp, reading[1:3])
        stored = isinstance(driver, SimulatedDevice) and device.energy
        charge = driver.read_charge(now)
        stuck = bool(reading.fault) and low == high and not stored
        reading = reading._replace(p_min=low, p_max=high)
        return [UnitView(device.type, reading, driver.ready, stuck, charge=charge)]
    views = []
    for supervisor in driver.supervisors:
        state, answered = supervisor.state, supervisor.answered
        views.append(
            UnitView(
                supervisor.link.name,
                supervisor.reading._replace(fault=state.fault or state.doubt),
                answered and state.power is not None,
                bool(state.fault) and not state.passing,
                supervisor.link.reverts if answered else None,
                state.charge,
                supervisor.wanted,
            )
        )
    return views
