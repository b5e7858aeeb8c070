"""The driver `ocpp`, against chargers on ocpp-rpc."""

import logging
import socket
import subprocess
import time
from datetime import datetime

from support.devices.charger import (
    ACCEPTED,
    V16,
    V201,
    Charger,
    both_versions,
    chargers,
    charging,
    session,
    stamp,
    url,
)
from support.devices.driving import (
    LOOPBACK,
    NOT_LOOPBACK,
    driving,
    emulating,
    fault,
    power,
    reading,
    until,
)

import pytest

from distopt_ros import InputError
from distopt_ros.drivers.ocpp.meter import POWER, total

pytestmark = pytest.mark.devices
SECRET = "correct-horse-battery-staple"


@both_versions
def test_a_ceiling_falls_back_to_the_baseline_and_is_cleared_on_exit(relay, version):
    with session(relay, version, {"timeout": 600}) as (driver, charger):
        before = time.time()
        driver.command(2, 0)
        profile = charger.limited_to(8)
        start = datetime.fromisoformat(profile["startSchedule"].replace("Z", "+00:00")).timestamp()
        (begins, _), (ends, last) = profile["periods"]
        assert start + begins < before
        assert before - 1 <= start + ends - 600 <= time.time()
        assert last == 16
        assert not {"duration", "validTo"} & profile.keys()  # Expiry would lift the limit.
        assert profile["chargingProfileKind"] == "Absolute"
        assert profile["chargingRateUnit"] == "A"
        charger.meter((1500, "W"))  # The car draws less than it may.
        power(driver, 2.5)
    (cleared,) = until(lambda: charger.received("ClearChargingProfile"))
    assert list(cleared.values()) == [profile.get("chargingProfileId") or profile["id"]]


@both_versions
def test_power_comes_in_watts_or_kilowatts_and_perhaps_by_phase(relay, version):
    with session(relay, version) as (driver, charger):
        charger.meter((3.5, "kW"))
        power(driver, 0.5)
        charger.meter((1000, "W", "L1"), (0.5, "kW", "L2-N"), (250, "W", "L3"), (9, "W", "N"))
        power(driver, 2.25)
        charger.meter((1000, "W", "L1"), (3000, "W"))
        power(driver, 1)


def test_other_samples_are_no_power():
    active = {"measurand": "Power.Active.Import"}
    others = [{"value": "5"}, active | {"value": "nan"}, active | {"value": "x"}]
    assert total(others, POWER) is None
    assert total([active | {"value": 2, "unitOfMeasure": {"multiplier": 3}}], POWER) == 2


def test_a_charger_is_off_or_takes_from_6_amps_to_its_maximum(relay):
    with session(relay, settings={"max_current": 20}) as (driver, charger):
        assert driver.read(0)[1:3] == (-1, 4)
        for command, amps in ((-3, 20), (2.9, 6), (3.6, 0)):
            driver.command(command, 0)
            charger.limited_to(amps)
    assert {profile["periods"][0][1] for profile in charger.profiles()} <= {0, 6, 16, 20}


@pytest.mark.parametrize(
    ("version", "options", "settings", "unit", "limit"),
    [
        (V16, {"units": "Power"}, {}, "W", 3000),
        (V201, {"units": "W"}, {}, "W", 3000),
        (V201, {"units": "A,W"}, {"phases": 2}, "A", 6),
        (V16, {"answers": {"GetConfiguration": "NotSupported"}}, {}, "A", 12),
        (V16, {"units": "Power"}, {"rate_unit": "A"}, "A", 12),
    ],
)
def test_the_charger_is_asked_for_its_rate_unit(relay, version, options, settings, unit, limit):
    with session(relay, version, settings, **options) as (driver, charger):
        driver.command(1, 0)
        assert charger.limited_to(limit)["chargingRateUnit"] == unit


@pytest.mark.parametrize(
    ("version", "purpose"), [(V16, "ChargePointMaxProfile"), (V201, "ChargingStationMaxProfile")]
)
def test_the_purpose_and_the_stack_level_can_be_set(relay, version, purpose):
    with session(relay, version, {"purpose": "station", "stack_level": 4}) as (_, charger):
        profile = charger.limited_to(16)
    assert profile["chargingProfilePurpose"] == purpose
    assert (profile["stackLevel"], profile["connector"]) == (4, 0)


@both_versions
def test_a_transaction_profile_names_its_transaction(relay, version):
    device = chargers(purpose="transaction")
    with driving(device) as driver:
        charger = charging(relay, device, version)
        if version == V16:
            start = {"connectorId": 1, "idTag": "tag", "meterStart": 0, "timestamp": stamp()}
            number = charger.call("StartTransaction", **start)["transactionId"]
        else:
            number = "t-17"
            charger.event("Started", number, "Charging", evse={"id": 1})
        reading(driver)
        driver.command(1, 0)
        profile = charger.limited_to(12)
    assert (profile["chargingProfilePurpose"], profile["transactionId"]) == ("TxProfile", number)


def test_a_charger_without_a_car_offers_nothing_and_keeps_no_ceiling_of_zero(relay):
    with session(relay) as (driver, charger):
        driver.command(4, 0)
        charger.limited_to(0)
        charger.meter((0, "W"))
        power(driver, 4)
        charger.status("Available")
        assert fault(driver, "is not charging (Available)")[:3] == (0, 0, 0)
        charger.limited_to(16)


@pytest.mark.parametrize(
    ("answer", "words"), [({"status": "Rejected"}, "Rejected"), ("InternalError", "InternalError")]
)
def test_a_refusal_is_reported(relay, answer, words):
    with session(relay) as (driver, charger):
        charger.answer(SetChargingProfile=answer)
        driver.command(1, 0)
        assert words in (seen := fault(driver, "refused a command")).fault
        assert seen.p_min == seen.p_max
        charger.answer(SetChargingProfile=ACCEPTED)
        assert reading(driver)[1:3] == (-4, 4)


def test_a_charger_that_hangs_is_lost_and_is_commanded_again_when_it_returns(relay):
    device = chargers(patience=3)
    with driving(device) as driver:
        charger = charging(relay, device)
        reading(driver)
        charger.answer(SetChargingProfile="hang")
        driver.command(1, 0)
        fault(driver, "is lost")
        charging(relay, device).limited_to(12)


def test_the_others_cover_for_a_charger_that_leaves(relay):
    device = chargers(2)
    with driving(device) as driver:
        first, second = (charging(relay, device, identity=name) for name in ("cp1", "cp2"))
        reading(driver)
        driver.command(2, 0)
        first.limited_to(12)
        second.close()
        assert fault(driver, "cp2 is lost")[1:3] == (-4, 4)
        first.limited_to(8)


def test_unknown_chargers_and_web_pages_are_refused(relay):
    with driving(device := chargers()) as driver:
        with pytest.raises(ConnectionError, match="404"):
            Charger(relay, url(device), identity="stranger")
        with pytest.raises(ConnectionError, match="403"):
            Charger(relay, url(device), headers={"Origin": "http://localhost"})
        assert not driver.ready


def test_a_wrong_password_is_refused_and_no_password_is_logged(relay, tmp_path, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    (file := tmp_path / "cp1").write_text(f"\ufeff{SECRET}\r\n", encoding="utf-8")
    with driving(device := chargers(password_file=str(file))) as driver:
        for options in ({}, {"password": SECRET[:-1]}):
            with pytest.raises(ConnectionError, match="401"):
                Charger(relay, url(device), **options)
        reported = fault(driver, "wrong password").fault
        charging(relay, device, password=SECRET)
        reading(driver)
    said = caplog.text + reported + "".join(capfd.readouterr())
    assert SECRET[:-1] not in said
    assert "Basic " not in said


@pytest.fixture
def tls(tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test"
    names = f"subjectAltName=IP:{LOOPBACK}"
    command = [*request.split(), "-addext", names, "-keyout", key, "-out", cert]
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    return {"tls_cert": str(cert), "tls_key": str(key)}


def test_tls_with_a_password(relay, tls, tmp_path, monkeypatch):
    monkeypatch.setenv("CP1", SECRET)
    remote = {"host": NOT_LOOPBACK, "allow_remote_writes": True, "password_env": "CP{n}"}
    with driving(device := chargers(**tls, **remote)) as driver:
        with pytest.raises(ConnectionError):
            Charger(relay, url(device))
        with pytest.raises(ConnectionError, match="self.signed"):
            Charger(relay, url(device, "wss"))
        trust = {"ca": (tmp_path / "cert.pem").read_text()}
        Charger(relay, url(device, "wss"), V201, password=SECRET, wsOpts=trust).meter((3, "kW"))
        power(driver, 1)


def test_emulated_chargers_follow_in_both_versions_over_tls(tls, monkeypatch):
    monkeypatch.setenv("SHARED", SECRET)
    device = chargers(2, password_env="SHARED", **tls)
    with driving(device) as driver, emulating(device) as site:
        reading(driver)
        driver.command(3, 0)
        power(driver, 3)
    assert [part.version for part in site.parts] == [V16, V201]


def test_the_server_listens_on_loopback_only():
    with driving(device := chargers()), socket.socket() as other:
        other.bind(("127.0.0.2", device.settings["port"]))  # A wildcard would have taken this too.
        with pytest.raises(InputError, match=f"cannot listen on {LOOPBACK}"):
            driving(device).__enter__()
