"""The settings of the driver `ocpp`. They name secrets, and never hold one."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from distopt_ros.core.errors import InputError
from distopt_ros.drivers.link import SHARED_KEYS, Pace
from distopt_ros.drivers.settings import Keys, is_loopback, require_distinct
from distopt_ros.grid.devices.device import Device

LEAST_CURRENT = 6.0  # A; below it a car stops charging
_UNIT_KEYS = ("chargers", "connector", "password_env", "password_file")
_KEYS = (
    *(*SHARED_KEYS, *_UNIT_KEYS, "host", "port", "tls_cert", "tls_key", "voltage", "phases"),
    *("max_current", "rate_unit", "purpose", "stack_level", "profile_id", "meter_interval"),
)


@dataclass(frozen=True)
class Charger:
    name: str
    connector: int
    password_env: str
    password_file: str

    def password(self) -> str | None:
        if self.password_env:
            password, source = os.environ.get(self.password_env), "variable in password_env"
        elif self.password_file:
            source = "file in password_file"
            try:
                password = Path(self.password_file).read_text("utf-8-sig").strip()
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", "it is not UTF-8 text")
                raise InputError(f"charger {self.name}: the {source}: {cause}") from None
        else:
            return None
        if not password:
            raise InputError(f"charger {self.name}: the {source} holds no password")
        if not password.isprintable():
            raise InputError(f"charger {self.name}: the {source} must hold one line of text")
        return password


@dataclass(frozen=True)
class OcppSettings:
    host: str
    port: int
    chargers: list[Charger]
    tls_cert: str
    tls_key: str
    pace: Pace
    voltage: float  # V, of each phase
    phases: int
    max_current: float
    rate_unit: str | None
    purpose: str
    stack_level: int
    profile_id: int
    meter_interval: float
    baseline: float  # kW that each charger draws at a setpoint of zero

    @property
    def hosts(self) -> list[str]:
        return [self.host]

    @property
    def kw_per_amp(self) -> float:
        return self.voltage * self.phases / 1000


def ocpp_settings(device: Device) -> OcppSettings:
    settings = Keys(device.settings, _KEYS)
    if device.type != "v1g":
        raise InputError("OCPP 1.6 and 2.0.1 can only limit charging, so the type must be v1g")
    chargers = [_charger(unit) for unit in settings.per_unit(_UNIT_KEYS, device.count)]
    require_distinct("name in chargers", [charger.name for charger in chargers])
    host = settings.host("host", "127.0.0.1")
    for charger in () if is_loopback(host) else chargers:
        if not (charger.password_env or charger.password_file):
            raise InputError(
                f"{host} is not loopback, so charger {charger.name} needs a password: "
                "give password_env or password_file"
            )
    if ("tls_cert" in settings) != ("tls_key" in settings):
        raise InputError("give both tls_cert and tls_key, or neither")
    parsed = OcppSettings(
        host=host,
        port=settings.whole("port", 9000, 1, 65535),
        chargers=chargers,
        tls_cert=_path(settings, "tls_cert"),
        tls_key=_path(settings, "tls_key"),
        pace=Pace.of(settings, timeout=60, patience=10),
        voltage=settings.number("voltage", 230, 50, 1000),
        phases=settings.whole("phases", 1, 1, 3),
        max_current=settings.number("max_current", 32, LEAST_CURRENT, 1000),
        rate_unit=settings.choice("rate_unit", None, ("A", "W")),
        purpose=settings.choice("purpose", "default", ("default", "transaction", "station")),
        stack_level=settings.whole("stack_level", 1, 0, 1000),
        profile_id=settings.whole("profile_id", 7301, 1, 2**31 - 1),
        meter_interval=settings.number("meter_interval", 2, 0.1, 3600),
        baseline=device.baseline_draw / device.count,
    )
    least, most = (amps * parsed.kw_per_amp for amps in (LEAST_CURRENT, parsed.max_current))
    if not least - 1e-9 <= parsed.baseline <= most + 1e-9:
        raise InputError(
            f"each charger's baseline, p_max / count + min_rate, is {parsed.baseline:g} kW, but "
            f"a charger takes {least:g} to {most:g} kW; check voltage, phases and max_current"
        )
    return parsed


def _charger(unit: Keys) -> Charger:
    name, variable = unit.text("chargers"), unit.text("password_env", "")
    if not re.fullmatch(r"[\w*=+|@.-]{1,48}", name, re.ASCII):
        raise unit.refusal("chargers", "must be up to 48 letters, digits and *=+|@._-")
    if variable and not re.fullmatch(r"[A-Za-z_]\w*", variable, re.ASCII):
        raise unit.refusal("password_env", "must be the name of an environment variable")
    if variable and "password_file" in unit:
        raise InputError("give password_env or password_file, not both")
    connector = unit.whole("connector", 1, 1, 1000)
    return Charger(name, connector, variable, _path(unit, "password_file"))


def _path(settings: Keys, key: str) -> str:
    return str(settings.path(key)) if key in settings else ""
