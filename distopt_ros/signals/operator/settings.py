"""The settings of the sources `mqtt` and `modbus`. They name secrets, and never hold one."""

import ssl
from itertools import combinations
from typing import Annotated, Any, Literal

from pydantic import Field

from distopt_ros.core import InputError
from distopt_ros.drivers.modbus.settings import Register, RegisterType, Unit, WrittenRegister
from distopt_ros.drivers.secrets import Variable, load_certificate, read_password
from distopt_ros.drivers.settings import DriverSettings, Factor, FilePath, Host, HostName, Port
from distopt_ros.files.validation import KeyedError, Text, matching

_Topic = Annotated[
    Text, matching(r"[^+#\x00-\x1f\x7f\ud800-\udfff]{1,1000}", "be one topic, without + or #")
]


class FeedSettings(DriverSettings):
    source: str
    host: HostName = "127.0.0.1"
    timeout: float | None = Field(None, gt=0, le=86_400)  # s for which a value is followed
    patience: float = Field(2.0, ge=0.05, le=10)  # s to wait for an answer
    telemetry: Any = None
    allow_remote_writes: bool = False

    def hosts(self) -> list[str]:
        return [self.host]

    def check_fit(self) -> None:
        """Refuse settings that do not fit each other."""


class MqttSettings(FeedSettings):
    host: Host = "127.0.0.1"  # as it is written, since a certificate may name localhost
    port: Port | None = None
    topic: _Topic
    telemetry: _Topic | None = None
    field: Text | None = None
    time_field: Text | None = None
    scale: Factor = 1.0
    client_id: Text | None = None
    username: Text | None = None
    password_env: Variable | None = None
    password_file: FilePath | None = None
    tls: bool = False
    tls_ca: FilePath | None = None
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None

    @property
    def encrypted(self) -> bool:
        return bool(self.tls or self.tls_ca or self.tls_cert)

    @property
    def broker_port(self) -> int:
        return self.port or (8883 if self.encrypted else 1883)

    def password(self) -> str | None:
        return read_password("the broker", self.password_env, self.password_file)

    def tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
        except OSError as error:
            raise InputError(f"tls_ca is not a readable PEM file: {error}") from error
        if self.tls_cert:
            load_certificate(context, self.tls_cert, self.tls_key)
        return context

    def check_fit(self) -> None:
        self.exclusive("password_env", "password_file")
        has_password = self.password_env or self.password_file
        if self.telemetry == self.topic:
            raise KeyedError("telemetry needs a topic of its own", "telemetry")
        if not self.scale:
            raise KeyedError("scale must not be 0", "scale")
        if self.time_field and not self.field:
            raise KeyedError("time_field needs a field too", "time_field")
        if has_password and not self.username:
            raise InputError("a password needs a username")
        if (self.tls_cert is None) != (self.tls_key is None):
            raise InputError("give both tls_cert and tls_key, or neither")
        if self.remote_hosts and not (has_password or self.tls_cert):
            raise InputError(
                f"{self.host} is not loopback, so the broker must know its clients: "
                "give password_env, password_file or tls_cert"
            )

    def check_secrets(self) -> None:
        self.password()
        if self.encrypted:
            self.tls_context()


class Beat(Register):
    type: RegisterType = "uint16"
    scale: Literal[1] = 1


class WrittenBeat(WrittenRegister):
    type: RegisterType = "uint16"
    scale: Literal[1] = 1


class TelemetryRegisters(DriverSettings):
    target: WrittenRegister | None = None
    delivered: WrittenRegister | None = None
    baseline: WrittenRegister | None = None
    heartbeat: WrittenBeat | None = None

    @property
    def given(self) -> dict[str, WrittenRegister]:
        return {name: register for name, register in self if register}


class GatewaySettings(FeedSettings):
    port: Port = 502
    unit: Unit = 1
    poll: float = Field(0.2, ge=0.02, le=60)  # s between readings
    reference: Register
    heartbeat: Beat | None = None
    telemetry: TelemetryRegisters | None = None

    def check_fit(self) -> None:
        read = {"reference": self.reference, "heartbeat": self.heartbeat}
        given = self.telemetry.given if self.telemetry else {}
        written = {f"telemetry.{name}": register for name, register in given.items()}
        registers = {name: each for name, each in (read | written).items() if each}
        for name in (name for name, register in registers.items() if not register.scale):
            raise KeyedError(f"{name}.scale must not be 0", *name.split("."))
        for first, second in combinations(registers, 2):
            if second in written and registers[first].overlaps(registers[second]):
                raise KeyedError(f"{second} would overwrite {first}", *second.split("."))
