"""`groups: auto`: units that take turns."""

from support.sample_fleets import batteries

import numpy as np
import pytest

from distopt_ros import Device, InputError, load_scenario, simulate
from distopt_ros.grid.devices import Turns


@pytest.mark.parametrize("kind", ["ahu", "v1g", "battery"])
def test_no_unit_moves_twice_in_an_update_period_or_leaves_its_range(kind):
    rng = np.random.default_rng(len(kind))
    device = Device(kind, -21, 14, count=7, update_period=20, groups="auto")
    turns, moved_at = Turns(device), np.full(7, -99)
    for now in range(600):
        if rng.random() < 0.02:
            turns.release()
        before, (least, most) = turns.powers.copy(), turns.reach(now)
        turns.move(asked := turns.worthwhile(rng.uniform(-25, 20), now), now)
        moved = turns.powers != before
        assert (now - moved_at[moved] >= 20).all()
        moved_at[moved] = now
        assert turns.powers.min() >= -3 - 1e-9 and turns.powers.max() <= 2 + 1e-9
        assert least - 1e-9 <= turns.powers.sum() <= most + 1e-9
        assert turns.powers.sum() == pytest.approx(asked, abs=0.5)
        assert kind != "ahu" or set(turns.powers) <= {-3, 2}
    assert moved_at.min() > 500


def test_the_units_that_have_rested_longest_are_switched():
    turns = Turns(Device("ahu", -4, 4, count=4, update_period=1, groups="auto"))
    moved = [turns.move(total, now).tolist() for now, total in enumerate((2, 0, 2, 0, -2))]
    assert moved == [[2], [0], [3], [1], [2]]


def test_the_chargers_of_ring9_answer_in_the_first_half_minute():
    results = simulate(load_scenario("ring9", duration=30))
    assert (results.delivered[20:] / results.target[20:]).min() > 0.78
    # The air handlers cannot have answered, and what is missing is owned up to.
    missing = (results.target - results.delivered)[25:]
    assert results.shortfall[25:] == pytest.approx(missing, abs=1)


def test_the_setpoints_of_a_single_stage_still_add_up_to_the_reference():
    results = simulate(load_scenario("ring9", staging="single", duration=40))
    assert results.setpoints.sum(axis=1) == pytest.approx(results.target)
    assert not results.events


def test_a_steady_demand_is_met_by_units_that_take_turns():
    fleet = batteries({"count": 5, "update_period": 30, "groups": "auto"})
    assert simulate(load_scenario(fleet, demand=-7.3, duration=5)).delivered == pytest.approx(-7.3)


def test_a_fleet_file_can_ask_for_turns(tmp_path):
    rows = [
        "name,p_min,p_max,a,b,device,count,groups",
        "x,-4,4,1,0,v1g,4,Auto",
        "y,-4,4,1,0,v1g,4,2",
    ]
    (path := tmp_path / "fleet.csv").write_text("\n".join(rows))
    x, y = load_scenario({"fleet": str(path)}, duration=2).roster.devices
    assert [device.takes_turns for device in (*x, *y)] == [True, False, False]
    path.write_text("\n".join(rows).replace("Auto", "many"))
    with pytest.raises(InputError, match=r"line 2.*'many' is not a number"):
        load_scenario({"fleet": str(path)})


@pytest.mark.parametrize(
    ("device", "words"),
    [
        ({"groups": "atuo"}, "auto"),
        ({"groups": 0}, "groups must be"),
        ({"groups": "auto", "stagger": 5}, "either groups or stagger"),
        ({"groups": "auto", "driver": "csv", "settings": {"path": "x"}}, "csv cannot stagger"),
        ({"actual": {"gain": -1}}, "gain must be from 0 to 10"),
        ({"actual": {"ramp": 0}}, "ramp must be above 0"),
        ({"actual": {"dealy": 3}}, "dealy"),
    ],
)
def test_bad_keys_are_refused(device, words):
    with pytest.raises(InputError, match=words):
        load_scenario(batteries({"count": 4} | device))


def test_units_that_take_turns_share_their_agent_with_no_others():
    devices = [{"type": "v1g", "count": 4, "groups": "auto"}, {"type": "v1g"}]
    with pytest.raises(InputError, match="an agent of their own"):
        load_scenario(
            {"agents": [{"name": "x", "p_min": -9, "p_max": 9, "a": 1, "devices": devices}]}
        )
