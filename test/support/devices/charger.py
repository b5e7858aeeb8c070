"""Scripted chargers on npm's ocpp-rpc, an OCPP stack that shares no code with the driver."""

import itertools
import json
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

from support.devices.driving import DEADLINE, until

import pytest

V16, V201 = "ocpp1.6", "ocpp2.0.1"
NOW = "2026-01-01T00:00:00Z"
ACCEPTED = {"status": "Accepted"}


class Relay:
    def __init__(self, process):
        self.events, self.numbers, self._process = [], itertools.count(), process
        threading.Thread(target=self._listen, daemon=True).start()

    def order(self, verb, **details):
        number = next(self.numbers)
        print(json.dumps({"id": number, "verb": verb, **details}), file=self._process.stdin)
        (answer,) = until(lambda: [event for event in self.events if event.get("id") == number])
        if "error" in answer:
            raise ConnectionError(answer["error"])
        return answer["result"]

    def _listen(self):
        for line in self._process.stdout:
            self.events.append(json.loads(line))


@contextmanager
def node_relay():
    modules = Path(sys.prefix, "ocpp-rpc", "node_modules")
    if not (modules / "ocpp-rpc").is_dir():
        pytest.skip("npm's ocpp-rpc is not installed; make setup installs it")
    process = subprocess.Popen(
        [Path(sys.prefix, "bin", "node"), Path(__file__).with_suffix(".js")],
        env={**os.environ, "NODE_PATH": str(modules)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        bufsize=1,
    )
    try:
        yield Relay(process)
    finally:
        process.stdin.close()
        process.wait(DEADLINE)


class Charger:
    """It connects and boots at once, and afterwards sends only what a test tells it to."""

    def __init__(self, relay, url, version=V16, *, units="Current,Power", answers=(), **options):
        self.version, self._relay, self._key = version, relay, next(relay.numbers)
        variable = {"component": {"name": "SmartChargingCtrlr"}, "variable": {"name": "RateUnit"}}
        key = {"key": "ChargingScheduleAllowedChargingRateUnit", "readonly": True, "value": units}
        usual = {
            "GetConfiguration": {"configurationKey": [key]},
            "GetVariables": {
                "getVariableResult": [
                    {**variable, "attributeStatus": "Accepted", "attributeValue": units}
                ]
            },
            **dict.fromkeys(("SetChargingProfile", "ClearChargingProfile"), ACCEPTED),
        }
        options = {"endpoint": url, "identity": "cp1", "protocols": [version], **options}
        self._order("connect", options=options, answers=usual | dict(answers))
        if version == V16:
            boot = {"chargePointVendor": "test", "chargePointModel": "scripted"}
        else:
            boot = {"reason": "PowerUp", "chargingStation": {"model": "m", "vendorName": "test"}}
        assert self.call("BootNotification", **boot)["status"] == "Accepted"

    def call(self, method, **params):
        return self._order("call", method=method, params=params)

    def answer(self, **answers):
        """Each is a payload, the name of an RPC error, or "hang"."""
        self._order("answer", answers=answers)

    def close(self):
        self._order("close")

    def meter(self, *samples):
        """Each sample is a value, its unit and perhaps its phase."""
        old = self.version == V16
        sampled = [
            {"measurand": "Power.Active.Import", "value": str(value) if old else value}
            | ({"unit": unit} if old else {"unitOfMeasure": {"unit": unit}})
            | ({"phase": phase[0]} if phase else {})
            for value, unit, *phase in samples
        ]
        values = [{"timestamp": NOW, "sampledValue": sampled}]
        self.call("MeterValues", meterValue=values, **{"connectorId" if old else "evseId": 1})

    def received(self, method):
        own = [event for event in self._relay.events if event.get("key") == self._key]
        assert not [event for event in own if "invalid" in event]
        return [event["params"] for event in own if event["method"] == method]

    def profiles(self):
        """Every profile so far, with its schedule's fields, alike for both versions."""
        flat = []
        for request in self.received("SetChargingProfile"):
            profile = request.get("csChargingProfiles") or request["chargingProfile"]
            schedule = profile["chargingSchedule"]
            schedule = schedule if self.version == V16 else schedule[0]
            periods = [(p["startPeriod"], p["limit"]) for p in schedule["chargingSchedulePeriod"]]
            connector = request.get("connectorId", request.get("evseId"))
            flat.append(profile | schedule | {"periods": periods, "connector": connector})
        return flat

    def limited_to(self, limit):
        """Wait until the latest profile begins with this limit, and return that profile."""
        return until(self.profiles, lambda seen: seen and seen[-1]["periods"][0][1] == limit)[-1]

    def _order(self, verb, **details):
        return self._relay.order(verb, key=self._key, **details)
