"""The settings of the driver `ocpp`. They name secrets, and never hold one."""

from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from distopt_ros.core import InputError
from distopt_ros.drivers.quirks import quirks_of
from distopt_ros.drivers.secrets import Variable, read_password
from distopt_ros.drivers.settings import FilePath, HostName, NetworkSettings, Port
from distopt_ros.files.validation import KeyedError, Whole, matching
from distopt_ros.grid.devices import Device
from distopt_ros.grid.resources.cars import Cars
from distopt_ros.grid.resources.loads import ThrottledLoad

LEAST_CURRENT = 6.0  # A; below it a car stops charging
_Name = Annotated[str, matching(r"[\w*=+|@.-]{1,48}", "be up to 48 letters, digits and *=+|@._-")]
_Quirks: Any = quirks_of("ocpp")


class Charger(NamedTuple):
    name: str
    connector: int
    password_env: str | None
    password_file: Path | None

    def password(self) -> str | None:
        return read_password(f"charger {self.name}", self.password_env, self.password_file)


class OcppSettings(NetworkSettings):
    per_unit = ("chargers", "connector", "password_env", "password_file")
    chargers: list[_Name]
    connector: list[Annotated[Whole, Field(ge=1, le=1000)]] = [1]
    password_env: list[Variable | None] = [None]
    password_file: list[FilePath | None] = [None]
    host: HostName = "127.0.0.1"
    port: Port = 9000
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    voltage: float = Field(230.0, ge=50, le=1000)  # V, of each phase
    phases: Whole = Field(1, ge=1, le=3)
    max_current: float = Field(32.0, ge=LEAST_CURRENT, le=1000)
    rate_unit: Literal["A", "W"] | None = None
    purpose: Literal["default", "transaction", "station"] = "default"
    stack_level: Whole = Field(1, ge=0, le=1000)
    profile_id: Whole = Field(7301, ge=1, le=2**31 - 1)
    meter_interval: float = Field(2.0, ge=0.1, le=3600)
    quirks: _Quirks = []

    @classmethod
    def defaults(cls, device: Device) -> dict[str, Any]:
        return {"timeout": 60, "patience": 10}

    @property
    def units(self) -> list[Charger]:
        return list(map(Charger, *(getattr(self, key) for key in self.per_unit)))

    @property
    def baseline(self) -> float:
        """The kW that each charger draws at a setpoint of zero."""
        return self._device.baseline_draw / self._device.count

    @property
    def capped(self) -> bool:
        """Whether a charger must never be without a ceiling, as on a circuit."""
        return self._device.fallback is not None

    @property
    def released(self) -> float:
        """The kW that each charger may draw while nobody commands it."""
        unlimited = self._device.max_power or self.baseline
        return unlimited if self._device.fallback is None else self._device.fallback

    @property
    def kw_per_amp(self) -> float:
        return self.voltage * self.phases / 1000

    def hosts(self) -> list[str]:
        return [self.host]

    def check(self, device: Device) -> None:
        super().check(device)
        if not isinstance(device.resource, ThrottledLoad):
            raise InputError("OCPP can only limit charging, so the type must be v1g or charger")
        self.require_distinct("name in chargers, or connector", [unit[:2] for unit in self.units])
        stations = set(self.chargers)
        if len({(unit.name, *unit[2:]) for unit in self.units}) > len(stations):
            raise InputError("the connectors of one charger must name the same password")
        if self.purpose == "station" and len(stations) < device.count:
            raise InputError("purpose station cannot limit a charger's connectors one by one")
        for name, _, variable, file in self.units:
            if variable and file:
                raise InputError("give password_env or password_file, not both")
            if self.remote_hosts and not (variable or file):
                raise InputError(
                    f"{self.host} is not loopback, so charger {name} needs a password: "
                    "give password_env or password_file"
                )
        if (self.tls_cert is None) != (self.tls_key is None):
            raise InputError("give both tls_cert and tls_key, or neither")
        least, most = (amps * self.kw_per_amp for amps in (LEAST_CURRENT, self.max_current))
        draws = {"each charger's baseline, p_max / count + min_rate,": self.baseline}
        if isinstance(device.resource, Cars):
            draws = {"min_power": device.min_power, "max_power": device.max_power}
            if self.purpose == "transaction":
                raise KeyedError(
                    "purpose transaction cannot limit a car that is to come", "purpose"
                )
        for what, draw in draws.items():
            if not least - 1e-9 <= draw <= most + 1e-9:
                raise InputError(
                    f"{what} is {draw:g} kW, but a charger takes {least:g} to {most:g} kW; "
                    "check voltage, phases and max_current"
                )
        if self.capped:
            self._check_capped(device, least, most)

    def _check_capped(self, device: Device, least: float, most: float) -> None:
        if self.purpose == "transaction":
            cause = "with purpose transaction a new car is unlimited, so there can be no fallback"
            raise KeyedError(cause, "purpose")
        for key, draw in (("min_rate", device.min_rate), ("fallback", self.released)):
            pausing = draw == 0 and not (device.takes_turns and key == "min_rate")
            if not (pausing or least - 1e-9 <= draw <= most + 1e-9):
                raise InputError(
                    f"{key} is {draw:g} kW, but a charger takes {least:g} to {most:g} kW, so it "
                    "would draw more than its circuit allows for"
                )

    def check_secrets(self) -> None:
        for charger in self.units:
            charger.password()
