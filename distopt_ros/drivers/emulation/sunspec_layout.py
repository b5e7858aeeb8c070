"""The models and the first values of a simulated battery, by its quirks."""

import math
from typing import Any

from distopt_ros.drivers.modbus.settings import SunSpecSettings
from distopt_ros.drivers.quirks import OWNERS_TIMER
from distopt_ros.grid.devices import Device

PV = 1.0  # kW, of a hybrid
MODULES = ("MPPT 1", "MPPT 2", "StCha 3", "StDisCha 4")
Models = dict[int, dict[str, Any]]  # in counts


def controls_of(settings: SunSpecSettings) -> tuple[int, dict[str, int]]:
    """The model that takes commands, and its writable points."""
    owned = "owner_settings" in settings.quirks
    timer = OWNERS_TIMER * owned
    if settings.emulated_models == {124}:
        rates = {"OutWRte": 8000, "InWRte": 9000} if owned else {"OutWRte": 10000, "InWRte": 10000}
        return 124, {"StorCtl_Mod": 2 * owned, "InOutWRte_RvrtTms": timer, **rates}
    setpoint = "WSetPct" if "percent_only" in settings.quirks else "WSet"
    zeros = dict.fromkeys(("WSetEna", "WSetMod", setpoint, f"{setpoint}Rvrt"), 0)
    return 704, zeros | {"WSetEnaRvrt": int(owned), "WSetRvrtTms": timer}


def models_of(device: Device, settings: SunSpecSettings) -> Models:
    quirks, (control, points) = settings.quirks, controls_of(settings)
    ends = (abs(settings.baseline + limit) for limit in (device.p_min, device.p_max))
    rating = 1000 * max(*ends, 0.001)
    exponent = max(math.ceil(math.log10(rating / 30000)), 0)
    counts, faulted = math.ceil(rating / 10**exponent), "faulted" in quirks
    models: Models = {1: {"Mn": "distopt_ros", "Md": f"simulated {device.type}", "SN": "0"}}
    if control == 704:
        models[701] = {"W_SF": exponent, "St": 1, "InvSt": 6 if faulted else 3, "ConnSt": 1}
        ratings = dict.fromkeys(("WMaxRtg", "WChaRteMaxRtg", "WDisChaRteMaxRtg"), counts)
        models[702] = ratings | {"W_SF": exponent}
        if "zero_rating" in quirks:
            models[702] |= {"WMaxRtg": 0} | ({"WMax": counts} if "percent_only" in quirks else {})
        models[704] = points | {"WSet_SF": 0, "WSetPct_SF": -2}
        models[713] = {"Pct_SF": -2}
    else:
        models[103] = {"W_SF": exponent, "St": 7 if faulted else 4}
        models[124] = points | {
            "WChaMax": counts,
            "WChaMax_SF": exponent,
            "ChaGriSet": int("no_grid_charging" not in quirks),
            "MinRsvPct": 10000 * ("below_reserve" in quirks),
            **dict.fromkeys(("InOutWRte_SF", "ChaState_SF", "MinRsvPct_SF"), -2),
        }
    if "empty_704" in quirks:
        models[704] = {}
    if "hybrid" in quirks:
        models[160] = {"DCW_SF": exponent, "N": len(MODULES)}
    return models
