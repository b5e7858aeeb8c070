import networkx as nx
import numpy as np
import pytest

from distopt_ros.core.errors import InputError
from distopt_ros.core.graphs import Graph, family
from distopt_ros.files.tables.graphs import load_graph, read_graph, write_graph


@pytest.fixture
def path(tmp_path):
    return tmp_path / "links.csv"


@pytest.mark.parametrize(
    "text",
    [
        "from,to\nb,a\na,c\n",
        "Links\n\nTO;From\na;b\nc;a\n",
        "source,target,notes\nb,a,new\na,c\nc,a,the same link\n",
        "b,a\na,c",
        "# a comment\nb   a\na\tc\n",
    ],
)
def test_layouts(path, text):
    path.write_text(text)
    graph, names = read_graph(path)
    assert (names, graph.edges.tolist(), graph.weights) == (["b", "a", "c"], [[0, 1], [1, 2]], None)


@pytest.mark.parametrize("data", [True, False])
def test_networkx_edge_lists(path, data):
    expected = nx.petersen_graph()
    nx.write_edgelist(expected, path, data=data)
    graph, _ = read_graph(path, [str(node) for node in range(10)])
    assert nx.utils.edges_equal(graph.edges.tolist(), expected.edges)


@pytest.mark.parametrize(
    "names",
    [
        ["007", "7", "1e3", "nan", "1,5"],
        ["=1+1", "'=x", "# 3", "-5", "'plain"],
        ["a;b;c;d", "tab\there", 'say "x"', "Größe", "total"],
        ["from", "to", "weight", "two words", "x"],
    ],
)
def test_names_and_weights_survive_a_round_trip(path, names):
    graph = Graph(5, family("ring", 5).edges, np.random.default_rng(0).random(5) / 3)
    write_graph(path, graph, names)
    again, read_names = read_graph(path)
    assert read_names == names
    np.testing.assert_array_equal(again.edges, graph.edges)
    np.testing.assert_array_equal(again.weights, graph.weights)
    assert "\n=" not in path.read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\nnorth,south\nsouth,eats\n", "line 3: unknown agent 'eats'; did you mean 'east'"),
        ("from,to\nnorth,north\n", "line 2: 'north' is linked to itself"),
        ("from,to\nnorth,south\n", "links.csv: the graph is disconnected"),
        ("from,to\nnorth\n", "line 2, column to: the name is empty"),
        ("from,too\nnorth,south\n", "expected the columns from,to"),
        ("from,to,weight\nnorth,south,1\nsouth,north,2\n", "line 3, column weight"),
    ],
)
def test_refusals(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        load_graph(str(path), ["north", "south", "east"])


def test_numbered_agents_are_not_decimal_commas(path):
    path.write_text("".join(f"0,{leaf}\n" for leaf in range(1, 150)))
    assert read_graph(path)[0].degrees[0] == 149


def test_families():
    assert load_graph("star", "abcd").degrees.tolist() == [3, 1, 1, 1]
    with pytest.raises(InputError, match="did you mean 'ring'"):
        load_graph("rign", "abcd")


def test_the_names_of_a_large_fleet_are_found_and_a_stray_one_is_refused(path):
    names, graph = [f"unit {k}" for k in range(60_000)], family("random", 60_000)
    write_graph(path, graph, names)
    assert (read_graph(path, names)[0].edges == graph.edges).all()
    path.write_text(path.read_text() + "unit 7,unit 60000\n")
    with pytest.raises(InputError, match=r"line 120002: .*'unit 60000'"):
        read_graph(path, names)
