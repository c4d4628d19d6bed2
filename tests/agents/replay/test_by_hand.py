"""A game by hand: its answers, and the server that gives them."""

import json
from http.client import HTTPConnection
from urllib.parse import unquote

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydra_agents.replay.by_hand import HandPlay
from hydra_agents.replay.hydra import HydraBoard
from hydra_agents.replay.kserver import KServerBoard
from hydra_agents.replay.page import encoded
from hydra_agents.replay.server import PlayServer
from hydra_env import InputError, Instance, evaluate_hydra, evaluate_kserver, make_tree
from hydra_env.kserver.instance import Budget
from support.replays import LABELLED, MARKUP, fails_at_node_2, serving

TREE = make_tree("factorial:3")


def boards():
    return [HydraBoard(TREE, "herc"), KServerBoard(Instance(2, 3), "reduction", Budget(2, 8))]


def hinted(game, moves):
    while (answer := game.answer(moves))["hints"]:
        moves = [*moves, answer["hints"][0][0]]
    return moves, answer["frames"][-1]["total"]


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
    frame = game.answer([7, game.answer([7])["hints"][0][0]])["frames"][-1]
    assert (frame["opt"], frame["cost"] > 0) == (1, True)


@pytest.fixture(scope="module")
def repair():
    return HandPlay(KServerBoard(Instance(3), "repair", Budget(8, 16)), "it")


@given(st.lists(st.lists(st.sampled_from([7, 3, 5, 6]), max_size=5), max_size=6))
def test_an_answer_depends_on_the_moves_alone(repair, games):
    for moves in games:
        frames = repair.answer(moves)["frames"]
        match = evaluate_kserver(3, 2, "repair", moves or [0])
        assert [frame["cost"] for frame in frames[1:]] == list(match.step_costs[: len(moves)])
        assert frames[-1]["opt"] == match.opt


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (0, "node 0 is dead"),
        (9, "node 9 is asleep"),
        *((m, "not a node") for m in (16, -1, "1", {})),
    ],
)
def test_an_illegal_move_says_why_and_changes_nothing(move, cause):
    game = HandPlay(boards()[0], "it")
    answer = game.answer([0, move, 1])
    assert (cause in answer["error"], answer["moves"]) == (True, [0])
    assert game.answer([0, 1])["frames"][-1]["total"] == pytest.approx(4 / 3)


def test_the_game_survives_an_error_of_the_policy():
    game = HandPlay(HydraBoard(TREE, fails_at_node_2), "it")
    assert "RuntimeError" in game.data["notes"][-1]
    before = encoded(game.answer([0, 1]))
    error = game.answer([0, 2])["error"]
    assert (error.count("File "), error.endswith("<b>not node 2</b>")) == (1, True)
    assert encoded(game.answer([0, 1])) == before


def test_a_policy_with_coins_of_its_own_is_refused():
    def noisy(state, mass):
        weights = state.alive * np.random.default_rng().random(len(mass))
        return weights / weights.sum()

    with pytest.raises(InputError, match="randomness of its own"):
        HandPlay(HydraBoard(TREE, noisy), "it")


def test_the_address_holds_moves_in_the_trees_own_labels():
    game = HandPlay(HydraBoard(LABELLED, "herc"), "it")
    fragment = game.fragment(["root", MARKUP])
    assert json.loads(unquote(fragment.removeprefix("#moves="))) == ["root", MARKUP]
    with pytest.raises(InputError, match="is asleep"):
        game.fragment([MARKUP])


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
    assert (status, json.loads(body)["frames"][1]["cost"]) == (200, 1)


@pytest.mark.parametrize(("method", "path"), [("GET", "/"), ("POST", "/moves")])
@pytest.mark.parametrize(
    "header", [{"Host": "other.invalid"}, {"Origin": "http://other.invalid"}, {"Origin": "null"}]
)
def test_the_server_refuses_other_hosts_and_origins(server, method, path, header):
    assert ask(server, method, path, **header)[0] == 403


def test_the_server_refuses_what_is_no_list_of_moves(server):
    assert ask(server, "GET", "/page.py")[0] == 404
    assert ask(server, "POST", "/moves", **{"Content-Length": str(2**30)})[0] == 400
    for body in "{}", "[0":
        assert "JSON list" in json.loads(ask(server, "POST", "/moves", body)[1])["error"]


def test_the_server_looks_up_no_name(monkeypatch):
    monkeypatch.setattr("socket.getfqdn", lambda *_: pytest.fail("a look-up"))
    with PlayServer() as server:
        assert server.address.startswith("http://127.0.0.1:")


def test_a_busy_port_is_named(server):
    with pytest.raises(InputError, match=f"port {server.server_port}"):
        PlayServer(server.server_port)
