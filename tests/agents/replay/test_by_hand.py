"""A game by hand: its answers, and the server that gives them."""

import json
from http.client import HTTPConnection

import pytest

from hydra_agents.replay.by_hand import HandPlay
from hydra_agents.replay.hydra import HydraBoard
from hydra_agents.replay.kserver import KServerBoard
from hydra_agents.replay.page import encoded
from hydra_agents.replay.server import PlayServer
from hydra_env import InputError, Instance, evaluate_hydra, make_tree
from hydra_env.kserver.instance import Budget
from support.replays import fails_at_node_2, serving

TREE = make_tree("factorial:3")


def boards():
    return [HydraBoard(TREE, "herc"), KServerBoard(Instance(2, 3), "reduction", Budget(2, 8))]


def hinted(game, moves):
    while (answer := game.answer(moves))["next"]:
        moves = [*moves, answer["next"][0]]
    return moves, answer["frame"]["total"]


@pytest.mark.parametrize("which", [0, 1])
def test_the_hints_are_the_strongest_attack_and_the_game_then_ends(which):
    game = HandPlay(boards()[which], "it")
    moves, total = hinted(game, [])
    assert total == pytest.approx(game.data["sides"][1]["frames"][-1]["total"])
    assert len({encoded(side["frames"][0]) for side in game.data["sides"]}) == 1
    assert "game is over" in game.answer([*moves, 0])["error"]


def test_hints_stay_legal_after_a_move_of_ones_own():
    moves, total = hinted(HandPlay(boards()[0], "it"), [0, 3, 9, 15])
    assert (len(moves), total) == (15, pytest.approx(evaluate_hydra(TREE, "herc", moves).cost))


def test_a_hint_leaves_opt_alone_while_that_still_costs():
    game = HandPlay(KServerBoard(Instance(3), "reduction", Budget(2, 8)), "it")
    game.attack = []
    frame = game.answer([7, game.answer([7])["next"][0]])["frame"]
    assert (frame["opt"], frame["cost"] > 0) == (1, True)


@pytest.mark.parametrize("which", [0, 1])
def test_an_answer_depends_on_the_moves_alone(which):
    game = HandPlay(boards()[which], "it")
    in_turn = [encoded(game.answer([0, 1, 2][:count])) for count in range(4)]
    assert [encoded(game.answer([0, 1, 2][:count])) for count in (3, 2, 1, 0)] == in_turn[::-1]


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (0, "node 0 is dead"),
        (9, "node 9 is asleep"),
        (16, "below 16"),
        (-1, "whole"),
        ("1", "whole"),
    ],
)
def test_an_illegal_move_says_why_and_changes_nothing(move, cause):
    game = HandPlay(boards()[0], "it")
    game.answer([0])
    assert cause in game.answer([0, move])["error"]
    assert game.answer([0, 1])["frame"]["total"] == pytest.approx(4 / 3)


def test_the_game_survives_an_error_of_the_policy():
    game = HandPlay(HydraBoard(TREE, fails_at_node_2), "it")
    assert "RuntimeError" in game.data["notes"][0]
    before = game.answer([0, 1])["frame"]["total"]
    game.answer([0])
    error = game.answer([0, 2])["error"]
    assert (error.count("File "), error.endswith("<b>not node 2</b>")) == (1, True)
    assert game.answer([0, 1])["frame"]["total"] == before


@pytest.fixture(scope="module")
def server():
    with serving(boards()[0]) as found:
        yield found


def ask(server, method, path, body=None, **headers):
    connection = HTTPConnection(*server.server_address, timeout=30)
    connection.request(method, path, body, headers)
    with connection.getresponse() as response:
        return response.status, response.read()


def test_the_server_answers_its_own_page_on_loopback(server):
    assert server.server_address[0] == "127.0.0.1"
    assert b"<title>You against it" in ask(server, "GET", "/")[1]
    status, body = ask(server, "POST", "/moves", "[0]", Origin=server.address[:-1])
    assert (status, json.loads(body)["frame"]["cost"]) == (200, 1)


@pytest.mark.parametrize(("method", "path"), [("GET", "/"), ("POST", "/moves")])
@pytest.mark.parametrize(
    "header", [{"Host": "other.invalid"}, {"Origin": "http://other.invalid"}, {"Origin": "null"}]
)
def test_the_server_refuses_other_hosts_and_origins(server, method, path, header):
    assert ask(server, method, path, **header)[0] == 403


def test_the_server_refuses_what_is_no_list_of_moves(server):
    assert ask(server, "GET", "/page.py")[0] == 404
    assert ask(server, "POST", "/moves", "[0")[0] == 400
    assert ask(server, "POST", "/moves", **{"Content-Length": str(2**30)})[0] == 400
    assert "list of numbers" in json.loads(ask(server, "POST", "/moves", "{}")[1])["error"]


def test_a_busy_port_is_named(server):
    with pytest.raises(InputError, match=f"port {server.server_port}"):
        PlayServer(server.server_port)
