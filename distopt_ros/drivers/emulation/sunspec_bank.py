"""A simulated battery's SunSpec registers, laid out by pysunspec2's model definitions."""

import math
from time import monotonic
from typing import Any

from sunspec2.device import Model

from distopt_ros.drivers.emulation.modbus_server import Bank
from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.emulation.sunspec_layout import MODULES, PV, Models, controls_of, models_of
from distopt_ros.drivers.modbus.settings import SunSpecSettings

BASE = 40000
_SETPOINTS = ("WSet", "WSetPct", "OutWRte", "InWRte")


class SunSpecBank(Bank):
    def __init__(self, plant: Plant, settings: SunSpecSettings) -> None:
        super().__init__(plant, settings.quirks)
        self._settings = settings
        self.control, writable = controls_of(settings)
        self.meter = 701 if self.control == 704 else 103
        self.timer = "WSetRvrtTms" if self.control == 704 else "InOutWRte_RvrtTms"
        self._setpoint = "WSetPct" if "WSetPct" in writable else "WSet"
        self._expiry = math.inf
        self.points = lay_out(self, models_of(plant.device, settings))
        for name in writable:
            address, point = self.points[self.control, name]
            self.writable.update(range(address, address + point.len))
            if name in _SETPOINTS:
                self.setpoints.add(address)
            if name == self.timer and "drops_timer" in self.quirks:
                self.ignored.add(address)
        self.tick()

    def get(self, model: int, name: str) -> Any:
        address, point = self.points[model, name]
        return point.info.data_to(self.load(address, point.len))

    def put(self, model: int, name: str, value: float) -> None:
        address, point = self.points[model, name]
        self.store(address, point.info.to_data(round(value), 2 * point.len))

    def update(self) -> None:
        if monotonic() >= self._expiry:
            self._expiry = math.inf
            if self.control == 704:
                self.put(704, self._setpoint, self.get(704, f"{self._setpoint}Rvrt"))
                self.put(704, "WSetEna", self.get(704, "WSetEnaRvrt"))
            else:
                self.put(124, "StorCtl_Mod", 0)
            self._act()
        counts = 1000 / 10 ** self.get(self.meter, "W_SF")  # in a kW
        power = self.plant.read().power + self._settings.baseline
        pv = PV * bool(self.quirks & {"hybrid", "hidden_pv"})
        metered = min(max(self._settings.meter_sign * (power + pv) * counts, -32767), 32767)
        self.put(self.meter, "W", -32768 if self.blank else metered)
        if "hybrid" in self.quirks:
            for module, flow in zip(MODULES, (pv, 0, -power, power), strict=True):
                self.put(160, module, min(max(flow * counts, 0), 65534))
        model, name = (713, "SoC") if self.control == 704 else (124, "ChaState")
        self.put(model, name, 10000 * self.plant.model.charge)

    def written(self, addresses: range) -> None:
        if self.control == 124 and self.get(124, "OutWRte") < -self.get(124, "InWRte"):
            raise ValueError("the window's ends cross")
        timeout = self.get(self.control, self.timer)
        self._expiry = monotonic() + timeout if timeout else math.inf
        self._act()

    def _act(self) -> None:
        watts, baseline = self._commanded(), self._settings.baseline
        if watts is None or "faulted" in self.quirks:
            self.follow(None)
            return
        power = self._settings.sign * watts / 1000
        power = max(power, 0) if "no_grid_charging" in self.quirks else power
        power = min(power, 0) if "below_reserve" in self.quirks else power
        self.follow(power - baseline)

    def _commanded(self) -> float | None:
        if self.control == 124:
            rate = min(max(0, -self.get(124, "InWRte")), self.get(124, "OutWRte")) / 10000
            most = self.get(124, "WChaMax") * 10 ** self.get(124, "WChaMax_SF")
            return rate * most if self.get(124, "StorCtl_Mod") == 3 else None
        in_watts = self._setpoint == "WSet"
        if self.get(704, "WSetEna") != 1 or self.get(704, "WSetMod") != in_watts:
            return None
        most = self.get(702, "WChaRteMaxRtg") * 10 ** self.get(702, "W_SF")
        return self.get(704, self._setpoint) * (1 if in_watts else most / 10000)


def lay_out(bank: Bank, models: Models) -> dict[tuple[int, str], tuple[int, Any]]:
    """Returns each point's address, and the point itself."""
    bank.store(BASE, b"SunS")
    address, found = BASE + 2, {}
    for number, values in models.items():
        model = Model(number, data={"module": [{"IDStr": label} for label in MODULES]})
        length = len(model.get_mb()) // 2
        for name, value in {"ID": number, "L": length - 2, **values}.items():
            model.points[name].value = value
        bank.store(address, bytes(model.get_mb()))
        points = dict(model.points)
        for module in model.groups.get("module", ()):
            points[module.points["IDStr"].value] = module.points["DCW"]
        for name, point in points.items():
            found[number, name] = address + point.offset, point
        address += length
    if "no_end_marker" not in bank.quirks:
        bank.store(address, b"\xff\xff\0\0")
    return found
