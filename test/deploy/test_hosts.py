"""Host files, discovery and security."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

from support.sample_fleets import NINE, scenario

import pytest

from distopt_ros.cli.main import main
from distopt_ros.deploy import discovery
from distopt_ros.deploy.parameters import AGENT, config_parameters, read_config
from distopt_ros.deploy.plan import make_plan

SECRET_SLOPE = 0.123456789
SITE = {
    "agents": [*NINE[:2], NINE[2] | {"b": SECRET_SLOPE}],
    "demand": 9.0,
    "duration": 3,
    "protocol": {"silence": 30},
    "hosts": {
        "roof": {"address": "127.0.0.1", "nodes": ["ahu1", "ahu2", "signal_source", "monitor"]},
        "garage": {"address": "127.0.0.2", "nodes": ["v1g"]},
    },
}


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.yaml").write_text(json.dumps(SITE))
    assert main(["split", str(tmp_path / "site.yaml"), "--out", str(tmp_path)]) == 0
    return tmp_path


def test_a_host_file_holds_its_own_private_data_alone(site):
    roof, garage = ((site / f"{host}.yaml").read_text() for host in ("roof", "garage"))
    for private in (str(SECRET_SLOPE), "41.65"):
        assert private in garage
        assert private not in roof
    assert (site / "garage.yaml").stat().st_mode & 0o077 == 0


def test_an_agents_parameters_hold_no_other_agents_terms_and_round_trip():
    first = make_plan(scenario(algorithm="dana", duration=3)).processes[0].nodes["ahu1"]
    assert first["neighbours"] == ["ahu2", "battery"]
    assert "41.65" not in json.dumps(first)
    values = {key: declared.default for key, declared in AGENT.items()} | first
    assert config_parameters(read_config("ahu1", values)) == first


def test_discovery_stays_on_this_machine_unless_asked():
    sourced = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_STATIC_PEERS": "elsewhere"}
    confined, opened = dict(sourced), sourced | {"DISTOPT_NETWORK": "1"}
    discovery.confine(confined)
    discovery.confine(opened)
    assert confined == {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    assert sourced.items() <= opened.items()


def test_the_policy_lets_an_agent_use_its_own_topics_and_its_neighbours_alone(capsys):
    assert main(["policy", "ring9"]) == 0
    profile = ElementTree.fromstring(capsys.readouterr().out).find(".//profile[@node='v1g']")
    allowed = {
        action: {topic.text for topic in profile.find(f"topics[@{action}='ALLOW']")}
        for action in ("publish", "subscribe")
    }
    assert allowed["subscribe"] == {"ahu2/exchange", "v2g1/exchange", "v1g/measurement", "/clock"}
    own = {"v1g/exchange", "v1g/setpoint", "v1g/status", "behaviour", "ready"}
    assert allowed["publish"] == own | {"/rosout", "/parameter_events"}


def test_in_a_large_fleet_the_observers_alone_may_take_the_bundles(capsys):
    assert main(["policy", "random", "--n=60"]) == 0
    root = ElementTree.fromstring(capsys.readouterr().out)

    def bundles(node, action):
        topics = root.find(f".//profile[@node='{node}']/topics[@{action}='ALLOW']")
        return {each.text.removesuffix("_bundle") for each in topics if "_bundle" in each.text}

    assert bundles("agent3", "publish") == {"exchange", "setpoint", "status"}
    assert bundles("agent3_bridge", "publish") == {"measurement", "quality", "stock", "meter"}
    assert bundles("monitor", "subscribe") == {"status", "measurement", "quality", "stock", "meter"}
    assert len(bundles("recorder", "subscribe")) == 7
    assert not bundles("agent3", "subscribe")


@pytest.mark.ros
def test_a_network_is_opt_in_and_unusable_keys_stop_the_start(site, capsys):
    pytest.importorskip("support.live_fleet")
    words = ["run", str(site / "garage.yaml")]
    assert main(words) == 2
    assert "--network" in capsys.readouterr().err
    words += ["--network", "--keystore", str(site)]
    assert main(words) == 2
    assert "has no keys for /distopt/v1g" in capsys.readouterr().err
    for node in ("v1g", "v1g_bridge"):
        (folder := site / "enclaves" / "distopt" / node).mkdir(parents=True)
        (folder / "key.pem").write_text("not a key")
    assert main(words) == 2
    assert "the middleware cannot provide it" in capsys.readouterr().err


@pytest.mark.ros
def test_two_host_files_make_one_fleet_and_warn_that_it_is_unsecured(site):
    running = pytest.importorskip("support.live_fleet").running
    shared = ["--network", "--namespace", site.name.replace("-", "_")]
    with (
        running("run", site / "garage.yaml", *shared, out=site / "unused") as garage,
        running("run", site / "roof.yaml", *shared, out=site / "out") as roof,
    ):
        summary = roof.finish()
    assert (summary["instants"], summary["missed_deadlines"]) == (3, 0)
    last = (site / "out" / "timeseries.csv").read_text().splitlines()[-1].split(",")
    assert sum(map(float, last[3:6])) == pytest.approx(9)
    assert "without security" in garage.output


@pytest.mark.ros
def test_an_agent_process_loads_no_heavy_library():
    pytest.importorskip("support.live_fleet")
    code = "import sys, distopt_ros.nodes.agent; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"cvxpy", "pydantic", "matplotlib", "networkx", "scipy", "rosbags"} & set(loaded)


@pytest.mark.ros
def test_a_name_that_only_the_graph_knows_is_refused_on_a_network(site, capsys, monkeypatch):
    """A node of another host holds no lock on this one."""
    live_fleet = pytest.importorskip("support.live_fleet")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(live_fleet.DOMAIN))
    place = SimpleNamespace(namespace=f"elsewhere_{os.getpid()}")
    with live_fleet.operating(place, [], name="v1g_bridge"):
        words = ["run", str(site / "garage.yaml"), "--network", "--namespace", place.namespace]
        assert main(words) == 2
    assert "/v1g_bridge is already running" in capsys.readouterr().err
