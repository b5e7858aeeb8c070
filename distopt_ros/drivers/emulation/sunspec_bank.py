"""A simulated battery's SunSpec registers, laid out by pysunspec2's model definitions."""

import math
from time import monotonic
from typing import Any

from sunspec2.device import Model

from distopt_ros.drivers.emulation.modbus_server import Bank
from distopt_ros.drivers.emulation.plant import Plant
from distopt_ros.drivers.modbus.settings import SunSpecSettings

BASE = 40000
_CONTROLS = {
    704: dict.fromkeys(("WSetEna", "WSetMod", "WSet", "WSetRvrt", "WSetEnaRvrt", "WSetRvrtTms"), 0),
    124: {"StorCtl_Mod": 0, "OutWRte": 10000, "InWRte": 10000, "InOutWRte_RvrtTms": 0},
}


class SunSpecBank(Bank):
    def __init__(self, plant: Plant, settings: SunSpecSettings) -> None:
        super().__init__()
        self.plant, self._settings = plant, settings
        self.control = settings.model or 704
        self.meter = 701 if self.control == 704 else 103
        self.points: dict[tuple[int, str], tuple[int, Any]] = {}  # each one's address, and itself
        self._expiry = math.inf
        device, baseline = plant.device, settings.baseline
        rating = 1000 * max(abs(baseline + device.p_min), abs(baseline + device.p_max), 0.001)
        exponent = max(math.ceil(math.log10(rating / 30000)), 0)
        counts = math.ceil(rating / 10**exponent)
        models: dict[int, dict[str, Any]] = {
            1: {"Mn": "distopt_ros", "Md": f"simulated {device.type}", "SN": "0"},
            self.meter: {"W_SF": exponent},
        }
        if self.control == 704:
            models[702] = {"WMaxRtg": counts, "W_SF": exponent}
            models[704] = {**_CONTROLS[704], "WSet_SF": 0}
            models[713] = {"Pct_SF": -2}
        else:
            scales = {"WChaMax_SF": exponent, "InOutWRte_SF": -2, "ChaState_SF": -2}
            models[124] = {**_CONTROLS[124], "WChaMax": counts, **scales}
        self._lay_out(models)
        for name in _CONTROLS[self.control]:
            address, point = self.points[self.control, name]
            self.writable.update(range(address, address + point.len))
        self.tick()

    def get(self, model: int, name: str) -> Any:
        address, point = self.points[model, name]
        return point.info.data_to(self.load(address, point.len))

    def put(self, model: int, name: str, value: float) -> None:
        address, point = self.points[model, name]
        self.store(address, point.info.to_data(round(value), 2 * point.len))

    def tick(self) -> None:
        if monotonic() >= self._expiry:
            self._expiry = math.inf
            if self.control == 704:
                self.put(704, "WSet", self.get(704, "WSetRvrt"))
                self.put(704, "WSetEna", self.get(704, "WSetEnaRvrt"))
            else:
                self.put(124, "StorCtl_Mod", 0)
            self._act()
        power = self.plant.read().power + self._settings.baseline
        counts = 1000 * self._settings.meter_sign * power / 10 ** self.get(self.meter, "W_SF")
        self.put(self.meter, "W", min(max(counts, -32767), 32767))
        model, name = (713, "SoC") if self.control == 704 else (124, "ChaState")
        self.put(model, name, 10000 * self.plant.model.charge)

    def written(self, addresses: range) -> None:
        if self.control == 124 and self.get(124, "OutWRte") < -self.get(124, "InWRte"):
            raise ValueError("the window's ends cross")
        timer = "WSetRvrtTms" if self.control == 704 else "InOutWRte_RvrtTms"
        timeout = self.get(self.control, timer)
        self._expiry = monotonic() + timeout if timeout else math.inf
        self._act()

    def _act(self) -> None:
        watts = None
        if self.control == 704 and self.get(704, "WSetEna") == self.get(704, "WSetMod") == 1:
            watts = self.get(704, "WSet") * 10 ** self.get(704, "WSet_SF")
        if self.control == 124 and self.get(124, "StorCtl_Mod") == 3:
            rate = min(max(0, -self.get(124, "InWRte")), self.get(124, "OutWRte")) / 10000
            watts = rate * self.get(124, "WChaMax") * 10 ** self.get(124, "WChaMax_SF")
        sign, baseline = self._settings.sign, self._settings.baseline
        self.plant.follow(None if watts is None else sign * watts / 1000 - baseline)

    def _lay_out(self, models: dict[int, dict[str, Any]]) -> None:
        self.store(BASE, b"SunS")
        address = BASE + 2
        for number, values in models.items():
            model = Model(number)
            length = len(model.get_mb()) // 2
            for name, value in {"ID": number, "L": length - 2, **values}.items():
                model.points[name].value = value
            self.store(address, bytes(model.get_mb()))
            for name, point in model.points.items():
                self.points[number, name] = address + point.offset, point
            address += length
        self.store(address, b"\xff\xff\0\0")
