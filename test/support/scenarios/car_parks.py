"""Small sites of simulated cars and stores."""

HOUR = 3600


def stay(station, arrival, departure, need, **said):
    """In hours. The driver is truthful unless told otherwise."""
    said = {"stated": departure, "asked": need} | said
    return {
        "station": station,
        "arrival": arrival * HOUR,
        "departure": departure * HOUR,
        "delivered_kwh": need,
        "stated_departure": said["stated"] and said["stated"] * HOUR,
        "requested_kwh": said["asked"],
    }


def park(name, count, stays=None, circuit="site", **device):
    usual = {"type": "charger", "count": count, "max_power": 6.6, "min_power": 1.25}
    return {"name": name, "circuit": circuit, "device": usual | {"stays": stays} | device}


def store(name="battery", power=10, minutes=60, a=0.25, circuit="site", **device):
    usual = {"type": "battery", "update_period": 0, "energy": power * minutes / 60}
    usual |= {"efficiency": 0.9, "target_charge": 0.5}
    limits = {"p_min": -power, "p_max": power, "a": a}
    return {"name": name, **limits, "circuit": circuit, "device": usual | device}


def site(agents, limit, hours, capacity=None, **keys):
    offer = capacity and {"from": "00:00", "until": "24:00", "capacity": capacity}
    circuits = [{"name": "site", "max_import": limit}]
    usual = {"period": 10, "duration": hours * HOUR, "circuits": circuits, "offer": offer}
    return {"agents": agents} | usual | keys


def morning(**keys):
    """Synthetic cars arrive behind two circuits that cannot feed them all."""
    agents = [park("ground", 4), park("roof", 5, circuit="roof"), store()]
    circuits = [{"name": "site", "max_import": 36}]
    circuits.append({"name": "roof", "parent": "site", "max_import": 16})
    usual = {"start": "07:00", "circuits": circuits, "period": 2, "listeners": 2, "seed": 1}
    return site(agents, None, 0.25, 12) | usual | keys
