"""Cars and a baseline over DDS, against the simulator and the bag."""

from support.live_fleet import running, saved
from support.scenarios.car_parks import park, site, stay, store

import numpy as np
import pytest

from distopt_ros import load_scenario, read_results, simulate
from distopt_ros.results.playback import bag_description
from distopt_ros.scenario.reader import read_scenario

pytestmark = pytest.mark.ros


def test_a_run_over_dds_declares_and_charges_as_the_simulator_does(tmp_path):
    quick = {"delay": 0, "update_period": 0}
    stays = [stay(0, -1, 8.2 / 3600, 20, stated=9), stay(1, 2.2 / 3600, 4, 9), stay(2, -2, 9, 10)]
    agents = [park("x", 3, stays, **quick), park("y", 1, stays[:1], **quick), store(charge=0.3)]
    keys = {"period": 1, "duration": 12, "start": "2024-03-01 06:59:55", "agents_per_process": 3}
    case = site(agents, 24, 0, capacity=4, beta=0.5, protocol={"silence": 30}) | keys
    with running("run", saved(tmp_path, case), out=tmp_path / "out") as run:
        summary = run.finish()
    expected, bag = simulate(load_scenario(case)), run.out / "bag"
    assert np.ptp(expected.baseline) > 1 and not summary["overload_max"]
    for results in map(read_results, (run.out, bag)):
        rows = slice(len(results.time))
        for column in ("baseline", "delivered", "setpoints", "charges"):
            wanted = getattr(expected, column)[rows]
            assert getattr(results, column) == pytest.approx(wanted, abs=1e-3), column
        charged = [[each.charged_kwh for each in x.sessions] for x in (results, expected)]
        assert charged[0] == pytest.approx(charged[1], abs=0.002)
    again = read_scenario(bag_description(bag).document("bag"), {}, load_scenario(case).signal)
    assert (simulate(again).setpoints == expected.setpoints).all()
