"""Setpoints as a CSV file, for another program to act on, as in the thesis's field test."""

import math
import queue
import threading
from time import time

from pydantic import Field

from distopt_ros.core import InputError
from distopt_ros.drivers.csv.meter import last_power
from distopt_ros.drivers.settings import DriverSettings, FilePath
from distopt_ros.grid.devices import Device, Driver, Reading, attainable

HEADER = "unix_time,time,setpoint,released\n"
_SETTLED = 1.0  # s without a write, after which a row should be whole


class LogSettings(DriverSettings):
    path: FilePath
    meter: FilePath | None = None
    timeout: float = Field(15.0, ge=0.1, le=28800)

    @property
    def metered(self) -> bool:
        return self.meter is not None


def open_device(device: Device, settings: LogSettings, writes: bool) -> Driver:
    return SetpointLog(device, settings, writes)


class SetpointLog(Driver):
    """Without a meter file it reports the baseline: a command is no measurement."""

    def __init__(self, device: Device, settings: LogSettings, writes: bool) -> None:
        self._device, self._settings, self._writes = device, settings, writes
        self.settle = 0.5 if settings.meter else 0.0
        self._rows: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._held_at: float | None = None
        self._power, self._meter_fault, self._write_fault = 0.0, "", ""
        self._read: object = None  # which version of the meter file
        if writes:
            self._begin()
        self._measure()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def command(self, power: float, now: float) -> None:
        self._held_at = now
        self._log(now, attainable(self._device, power), released=False)

    def release(self, now: float) -> None:
        self._held_at = None
        if self._meter_fault:  # Its last measurement was of a command that has ended.
            self._power = 0.0
        self._log(now, self._device.rest, released=True)

    def read(self, now: float) -> Reading:
        if fault := self._write_fault or self._meter_fault:
            return Reading(self._power, self._power, self._power, fault)
        return Reading(self._power, self._device.p_min, self._device.p_max)

    def read_meter(self, reading: Reading) -> float:
        return reading.power if self._settings.metered and not self._meter_fault else math.nan

    def close(self) -> None:
        if self._held_at is not None:
            self.release(self._held_at)
        self._rows.put(None)
        self._thread.join(5)

    def _log(self, now: float, power: float, released: bool) -> None:
        if self._writes:
            self._rows.put(f"{time():.3f},{now:.3f},{float(power)!r},{released:d}\n")

    def _begin(self) -> None:
        path = self._settings.path
        try:
            with path.open("a+", errors="replace") as file:
                file.seek(0)
                if not (first := file.readline(len(HEADER))):
                    file.write(HEADER)
        except OSError as error:
            raise InputError(f"{path}: cannot write setpoints there: {error.strerror}") from error
        if first not in ("", HEADER):
            raise InputError(f"{path}: exists, and is not a log of setpoints")

    def _work(self) -> None:
        while True:
            try:
                if (row := self._rows.get(timeout=0.1)) is None:
                    return
                with self._settings.path.open("a") as file:
                    file.write(HEADER * (file.tell() == 0) + row)  # The reader may have moved it.
                self._write_fault = ""
            except queue.Empty:
                pass
            except OSError as error:
                self._write_fault = f"cannot write {self._settings.path}: {error.strerror}"
            self._measure()

    def _measure(self) -> None:
        if (path := self._settings.meter) is None:
            return
        try:
            status = path.stat()
            if (age := time() - status.st_mtime) > (timeout := self._settings.timeout):
                raise InputError(f"{path} has had no new row for {timeout:g} s")
            if (version := (status.st_mtime_ns, status.st_size, age > _SETTLED)) != self._read:
                self._read = version
                self._power, self._meter_fault = last_power(path, settled=age > _SETTLED), ""
        except OSError as error:
            self._read, self._meter_fault = None, f"cannot read {path}: {error.strerror}"
        except ValueError as error:
            self._meter_fault = str(error)
