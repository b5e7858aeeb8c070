"""A day at a site, in brief: an operator's own pace, a pause, and recordings beside the fleet."""

import os
import signal

from support.live_fleet import Reference, operating, running, saved  # isort: skip
from support.bag_player import playing
from support.sample_fleets import NINE, optimum

import numpy as np
import pytest
import rclpy.subscription
from rclpy.parameter import Parameter
from rclpy.parameter_client import AsyncParameterClient

from distopt_ros import read_results
from distopt_ros.deploy import topics
from distopt_ros.files.bags import read_messages
from distopt_ros.nodes.wire.endpoints import publisher, subscribe

pytestmark = pytest.mark.ros
AGENTS, NAMES = NINE[:2], ["ahu1", "ahu2"]
REVISED = [NINE[0], NINE[1] | {"p_max": 1.0}]
SITE = {"agents": AGENTS, "agents_per_process": 2, "protocol": {"silence": 30}}
EXTERNAL = SITE | {"signal": "external", "reference_timeout": 2.7}


def send(operator, outlet, power, times, between):
    for _ in range(times):
        outlet.publish(Reference(stamp=operator.node.get_clock().now().to_msg(), power=power))
        operator.wait(lambda: False, between)


def await_links(operator):
    """Until every node has found the others, the operator and the agent's reference included."""
    ready = set()
    subscribe(operator.node, topics.READY, lambda name: ready.add(name.data))
    assert operator.wait(lambda: ready == {*NAMES, "monitor", "recorder"})


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """8 kW every 2 s; a new limit; 12 kW at 10 Hz; a gap; and 6 kW. All of it best effort."""
    folder = tmp_path_factory.mktemp("day")
    with running("run", saved(folder, EXTERNAL), out=folder / "out") as run:
        with operating(run, NAMES) as operator:
            outlet = publisher(operator.node, topics.REFERENCE._replace(reliable=False))
            client = AsyncParameterClient(operator.node, "ahu2")
            assert client.wait_for_services(timeout_sec=120)
            await_links(operator)
            assert operator.wait(lambda: outlet.get_subscription_count() == 3)
            send(operator, outlet, 8.0, times=2, between=2)
            operator.result(client.set_parameters([Parameter("p_max", value=1.0)]))
            send(operator, outlet, 12.0, times=20, between=0.1)
            assert operator.wait(lambda: any(np.isnan(m.target) for m in operator.tracking))
            send(operator, outlet, 6.0, times=1, between=0)
            assert operator.wait(lambda: operator.tracking[-1].delivered == pytest.approx(6))
            run.tracking = operator.tracking
        run.process.terminate()
        run.finish()
    run.results = read_results(run.out)
    return run


def test_the_fleet_keeps_its_period_and_the_results_keep_real_time(day):
    results = day.results
    heard = list(read_messages(day.out / "bag", ["distopt_ros/msg/Reference"]))
    assert [message.power for *_, message in heard] == [8] * 2 + [12] * 20 + [6]
    assert results.time.tolist() == list(range(len(results.time)))
    last = results.time[results.rounds > 0][results.target[results.rounds > 0] == 6][0]
    assert last == pytest.approx((heard[-1][1] - heard[0][1]) / 1e9, abs=1)
    assert results.delivered[:4] == pytest.approx([8] * 4)
    assert results.delivered[np.isnan(results.target)].max() == 0
    assert results.summary["rmse"] > 0.2
    assert "without a reference" in day.output


def test_plotting_tools_get_the_target_and_the_delivered_power(day):
    plotted = {message.instant: (message.target, message.delivered) for message in day.tracking}
    assert (plotted[1], plotted[6]) == (pytest.approx((8, 8)), pytest.approx((12, 12)))


def test_the_bag_alone_knows_of_the_live_change(day):
    recorded = read_results(day.out / "bag")
    assert recorded.setpoints[6] == pytest.approx(optimum(REVISED, 12))
    assert recorded.squared_error[6] < 1e-18


def test_a_replay_repeats_the_day_and_nothing_recorded_moves_the_fleet_beside_it(day, tmp_path):
    """That fleet has the same names, in the default namespace."""
    site, metered = saved(tmp_path, EXTERNAL), []
    with running("run", site, "--namespace=", out=tmp_path / "live") as live:
        live.namespace = ""
        with operating(live, NAMES) as operator, operating(live, [], "rosbag2_player") as player:
            await_links(operator)
            operator.node.create_timer(
                0.5, lambda: operator.reference.publish(Reference(power=-5.0))
            )
            assert operator.wait(lambda: sum(operator.measured.values()) == pytest.approx(-5))
            subscribe(operator.node, topics.MEASUREMENT.of("ahu1"), metered.append)
            with running("run", site, "--namespace=", out=tmp_path / "twin") as twin:
                assert operator.wait(lambda: twin.process.poll() is not None)
                twin.finish(status=2)
            assert "/ahu1 is already running" in twin.output
            with running("replay", day.out, out=tmp_path / "replay") as replay:
                with playing(player, day.out / "bag", day.namespace) as play:
                    for _ in range(5):
                        play(lambda: operator.wait(lambda: False, 0.002))
                        operator.wait(lambda: False, 0.6)
                assert operator.wait(lambda: replay.process.poll() is not None)
                replay.finish()
            operator.tracking.clear()
            assert operator.wait(
                lambda: pytest.approx(-5) in [m.delivered for m in operator.tracking]
            )
        live.process.terminate()
        live.finish()
    assert max(message.power for message in metered) > 0  # The bag did reach the topics.
    results = read_results(live.out)
    assert set(results.target[np.isfinite(results.target)]) == {-5}
    assert np.nanmax(results.measured) <= 0
    if hasattr(rclpy.subscription, "MessageInfo"):  # Jazzy releases the devices meanwhile.
        assert np.isclose(results.delivered, -5).mean() > 0.8
    assert "ignoring rosbag2_player, which has no business publishing ahu1/setpoint" in live.output
    again, answered = read_results(replay.out), day.results.rounds > 0
    assert (again.rounds > 0).tolist() == answered.tolist()
    assert again.setpoints[answered] == pytest.approx(day.results.setpoints[answered])
    assert again.summary["nmse"] < 1e-18


def test_a_pause_releases_the_devices_and_outlasts_a_crash_of_every_agent(tmp_path):
    site = saved(tmp_path, SITE | {"demand": 8, "duration": 600, "period": 0.5})
    (limits := tmp_path / "limits.yaml").write_text(
        "/**/ahu2: {ros__parameters: {p_max: '1.0'}}\n"
        "/**: {ros__parameters: {memory: /of/an/earlier/run, description: /likewise}}"
    )
    words = ["--respawn", "--no-record", "--params-file", limits]
    with running("run", site, *words, out=tmp_path / "out") as run:
        with operating(run, NAMES) as operator:
            following = pytest.approx(dict(zip(NAMES, optimum(REVISED, 8), strict=True)))
            assert operator.wait(lambda: operator.measured == following and operator.tracking)
            assert operator.call("pause").success
            assert operator.wait(lambda: operator.tracking[-1].paused)
            first = operator.tracking[-1].instant
            os.kill(run.pid_of("ahu1"), signal.SIGKILL)
            assert operator.wait(lambda: not operator.tracking[-1].paused)
            assert operator.wait(lambda: operator.tracking[-1].paused)
            last = operator.tracking[-1].instant
            assert operator.call("resume").success
            assert operator.wait(lambda: operator.measured == following)
        run.process.terminate()
        summary = run.finish()
    assert np.nan_to_num(read_results(run.out).measured[first : last + 1]).max() == 0
    assert summary["paused_instants"] >= 2
    assert summary["nmse"] < 1e-18
    assert not (run.out / "bag").exists()
