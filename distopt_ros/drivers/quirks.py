"""The ways in which an emulated device can misbehave, as real ones have been reported to."""

from typing import Any, Literal, NamedTuple

from distopt_ros.files.validation import Several


class Quirk(NamedTuple):
    drivers: str
    meaning: str
    model: int | None = None  # the SunSpec model of control that it needs


LATE = 0.3  # s
RESTING = 1.5  # s
OWNERS_TIMER = 3600  # s
_MODBUS = "sunspec modbus"
QUIRKS = {
    "flaky_link": Quirk(f"{_MODBUS} ocpp bacnet", "Cannot be reached for 1 s in every 5."),
    "late_writes": Quirk(f"{_MODBUS} bacnet", f"Shows a write {LATE} s after it acknowledges it."),
    "function_16_only": Quirk(_MODBUS, "Refuses Modbus function 6."),
    "one_connection": Quirk(_MODBUS, "Its gateway turns a second connection away."),
    "needs_rest": Quirk(_MODBUS, f"Drops a change of a register within {RESTING} s of the last."),
    "blank_power": Quirk(_MODBUS, "Its power reads as not implemented for 1 s in every 5."),
    "owner_settings": Quirk(_MODBUS, f"Its owner set a timer of {OWNERS_TIMER} s, and a mode."),
    "reversed_sign": Quirk(_MODBUS, "Does the opposite of its setpoint."),
    "drops_timer": Quirk("sunspec", "Acknowledges its revert timer, and does not keep it."),
    "hybrid": Quirk("sunspec", "`W` includes 1 kW of PV; model 160 has the battery's power."),
    "hidden_pv": Quirk("sunspec", "`W` includes 1 kW of PV, and no model says so.", 124),
    "no_grid_charging": Quirk("sunspec", "`ChaGriSet` is 0.", 124),
    "below_reserve": Quirk("sunspec", "`MinRsvPct` is 100.", 124),
    "empty_704": Quirk("sunspec", "Also lists a model 704 that has no setpoint.", 124),
    "percent_only": Quirk("sunspec", "Has `WSetPct`, but no `WSet`.", 704),
    "zero_rating": Quirk("sunspec", "`WMaxRtg` is 0 beside real charge ratings.", 704),
    "faulted": Quirk("sunspec", "Reports a fault, and does nothing."),
    "no_end_marker": Quirk("sunspec", "Its list of models just stops."),
    "empty_bay": Quirk("ocpp", "Has no car."),
    "full_car": Quirk("ocpp", "Its car draws nothing; in 2.0.1 it says only `Occupied`."),
    "three_phase_car": Quirk("ocpp", "Draws on three phases, whatever `numberPhases` says."),
    "old_samples": Quirk("ocpp", "Its meter values are an hour old."),
    "ignores_watts": Quirk("ocpp", "Offers only watts, and obeys only amps."),
    "one_period": Quirk("ocpp", "Allows one period in a schedule."),
    "no_trigger": Quirk("ocpp", "Never answers TriggerMessage."),
    "periodic_meter": Quirk("ocpp", "Reports no change of its draw unasked."),
    "slow_boot": Quirk("ocpp", "Boots 1 s after it connects, and ignores calls until then."),
    "odd_fields": Quirk("ocpp", "Sends a sample in `Hz`, and a field that no schema has."),
    "no_subprotocol": Quirk("ocpp", "Names no WebSocket subprotocol."),
    "chatty": Quirk("ocpp", "Needs answers to DataTransfer and FirmwareStatusNotification."),
    "energy_only": Quirk("ocpp", "Reports energy, and never power."),
    "power_on_request": Quirk("ocpp", "Reports power only once it is configured to."),
    "running_session": Quirk("ocpp", "In 2.0.1, meters through events that name no EVSE."),
    "spare_plug": Quirk("ocpp", "In 2.0.1, its EVSE's second plug is `Unavailable`."),
    "all_running": Quirk("bacnet", "Every unit runs when nobody commands it."),
    "none_running": Quirk("bacnet", "No unit runs when nobody commands it."),
    "no_priority_array": Quirk("bacnet", "The first point has none, and ignores Null."),
    "rejects_null": Quirk("bacnet", "The first point rejects Null."),
    "overridden": Quirk("bacnet", "An operator holds the first point on."),
    "meter_fault": Quirk("bacnet", "Its meters have their fault flag set."),
}


def quirks_of(driver: str) -> Any:
    """The type of that driver's setting `quirks`."""
    names = tuple(name for name, quirk in QUIRKS.items() if driver in quirk.drivers.split())
    return Several[Literal[names]]  # type: ignore[valid-type]
