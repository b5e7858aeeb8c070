"""How one agent's power is shared among its cars, and what it learns of them."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest

from distopt_ros import Device
from distopt_ros.grid.calendar import Calendar
from distopt_ros.grid.charging.park import CarPark, Socket
from distopt_ros.grid.charging.sharing import Sharing
from distopt_ros.grid.charging.urgency import urgency
from distopt_ros.grid.devices import Car
from distopt_ros.plant.synthetic import synthetic_stays


def stations(count, least=1.25, **keys):
    return Device("charger", -6.6 * count, 0, count, max_power=6.6, min_power=least, **keys)


def car(station, hours=8.0, asked=20.0, charged=0.0, most=6.6):
    return Car(station, 0.0, 3600 * hours, asked, charged, most)


@pytest.mark.parametrize("seed", range(20))
def test_each_car_is_off_or_within_its_range_and_the_total_is_met(seed):
    draw = random.Random(seed)
    least = draw.choice([0, 1.25, 1.25, 4.1, 6.6])
    sharing = Sharing(stations(8, least))
    said = [(draw.choice([math.nan, draw.uniform(-1, 9)]), draw.uniform(0, 60)) for _ in range(8)]
    for now in range(0, 1000, 10):
        cars = [car(k, *x, most=draw.choice([0, 6.6])) for k, x in enumerate(said)]
        total = draw.uniform(0, 50)
        shares = sharing.split(total, cars, now)
        assert all(least - 1e-9 <= kw <= cars[k].most + 1e-9 for k, kw in shares.items())
        reach = 6.6 * min(sum(bool(each.most) for each in cars), total // least if least else 8)
        pressed = [each.station for each in cars if each.most and urgency(each, now, 6.6) > 0.5]
        spared = least * (shares == dict.fromkeys(shares, 6.6) and set(shares) <= set(pressed))
        assert -1e-9 <= min(total, reach) - sum(shares.values()) <= spared + 1e-9


def test_an_urgent_car_is_served_before_the_others_start():
    cars = [car(0, hours=9, asked=5), car(1, hours=2, asked=10), car(2, hours=9, asked=5)]
    assert Sharing(stations(3)).split(7, cars, 0) == {1: pytest.approx(6.6)}


def test_a_total_that_wavers_does_not_make_cars_flicker():
    sharing, cars = Sharing(stations(6)), [car(k, asked=20 + k / 100) for k in range(6)]
    running = [
        set(sharing.split(8 if k == 0 else 5 + 0.3 * (-1) ** k, cars, 10 * k)) for k in range(30)
    ]
    assert sum(a != b for a, b in pairwise(running)) == 1 and len(running[-1]) == 3


class Scripted(CarPark):
    """Each simulated car draws `takes(ceiling, now)`."""

    def __init__(self, device, *takes):
        super().__init__(device)
        self.takes, self.ceilings = takes, [0.0] * device.count

    def sockets(self, now):
        pairs = enumerate(zip(self.takes, self.ceilings, strict=True))
        return {k: Socket(takes(ceiling, now), arrival=0.0) for k, (takes, ceiling) in pairs}

    def limit(self, ceilings, now):
        self.ceilings = ceilings


def offered(takes, seconds):
    """While its agent asks for all that it offers."""
    park, lows = Scripted(stations(1), takes), []
    for now in range(0, seconds, 10):
        lows.append(park.read(now).p_min)
        park.command(lows[-1], now)
    return -np.array(lows)


def test_a_slow_car_leaves_its_room_to_others_and_is_never_slowed():
    most = offered(lambda ceiling, _: min(ceiling, 3.3), 7200)
    assert most.min() >= 3.3 and np.mean(most < 3.5) > 0.95


def test_a_car_that_only_slept_is_woken():
    most = offered(lambda ceiling, now: ceiling * (now > 400), 1800)
    assert most[:40].min() == 0 and (most[80:] == 6.6).all()


def test_a_car_that_has_finished_is_tried_ever_more_seldom():
    most = offered(lambda *_: 0.0, 4 * 3600)
    assert most[10:].max() == 1.25 and np.mean(most > 0) < 0.03


def test_on_a_circuit_a_car_rises_only_once_another_has_come_down():
    park = Scripted(stations(2, fallback=0), lambda c, now: 6.6 if now < 35 else c, lambda c, _: c)
    for now in range(0, 60, 10):
        park.read(now)
        park.command(-6.6, now)
        assert -park.read(now).power <= 6.6 + 1e-9
    assert park.ceilings == pytest.approx([3.3, 3.3])


def test_synthetic_drivers_are_as_unreliable_as_real_ones():
    stays = synthetic_stays(stations(52), Calendar(), 10 * 86_400 - 1, "0")
    said = [each for each in stays if each.requested_kwh]
    early = np.mean([each.stated_departure - each.departure > 1800 for each in said])
    asked = np.median([each.requested_kwh / each.delivered_kwh for each in said])
    assert (early, asked) == pytest.approx((0.23, 1.65), rel=0.15) and len(said) < len(stays)
    assert set(synthetic_stays(stations(52), Calendar(), 3600, "0")) < set(stays)
