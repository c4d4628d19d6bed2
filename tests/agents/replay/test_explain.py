"""`explain` tells what the evaluators tell, and its page holds the numbers of the game."""

import html
import re
from itertools import product

import numpy as np
import pytest

from hydra_agents import Task, explain, grade, lift, tasks, worst_case
from hydra_env import (
    ENV_IDS,
    GRAPH_ENV_IDS,
    InputError,
    TooLargeError,
    evaluate_hydra,
    evaluate_kserver,
    make_tree,
)
from support.policies import Even, FirstServer, HarmonicPlayer, HercPlayer, even
from support.replays import LABELLED, MARKUP, data_of


def on_the_support(state, mass):
    return state.support / state.support.sum()


def column(replay, name):
    return [step[name] for step in replay.steps]


UNIFORM_NETWORK = lift(ENV_IDS[1], lambda shown, masks: masks / masks.sum(1, keepdims=True))


@pytest.mark.parametrize("policy", ["dfs", even, Even, HercPlayer(), UNIFORM_NETWORK, "pretrained"])
def test_both_costs_are_those_of_a_match_on_the_same_kills(policy):
    replay = explain(policy, tree="factorial:3", adversary="random", seed=3)
    match = evaluate_hydra("factorial:3", policy, "random", 3)
    assert column(replay, "move") == match.kills
    assert column(replay, "cost") == pytest.approx(match.step_costs)
    herc = evaluate_hydra("factorial:3", "herc", match.kills)
    assert column(replay, "reference_cost") == pytest.approx(herc.step_costs)


@pytest.mark.parametrize(
    ("policy", "n"),
    [("reduction", 2), (on_the_support, 2), (FirstServer, 3), (HarmonicPlayer, (3, 2, 4))],
)
def test_both_costs_and_opt_are_those_of_a_match_on_the_same_requests(policy, n):
    replay = explain(policy, k=3, n=n, adversary="random")
    match = evaluate_kserver(3, n, policy, "random")
    assert column(replay, "move") == match.requests
    assert column(replay, "cost") == pytest.approx(match.step_costs)
    assert sum(column(replay, "opt_cost")) == match.opt
    ties = evaluate_kserver(3, n, "work-function:ties=random", match.requests)
    assert column(replay, "reference_cost") == pytest.approx(ties.step_costs)


def test_by_default_it_shows_the_worst_case_and_marks_the_largest_losses():
    replay = explain(Even, tree="factorial:3")
    assert sum(column(replay, "cost")) == pytest.approx(worst_case("factorial:3", Even).cost)
    losses = np.subtract(column(replay, "cost"), column(replay, "reference_cost"))
    assert losses[np.array(replay.worst) - 1] == pytest.approx(np.sort(losses)[::-1][:5])
    assert explain("herc", tree="factorial:3").worst == []


def test_one_round_of_the_cycle_gives_the_ratio():
    replay = explain("reduction", "kserver-algorithm-k2-v0")
    assert sum(column(replay, "cost")) == pytest.approx(3 * sum(column(replay, "opt_cost")))
    assert "ratio of 3.0000" in replay.summary
    for side in data_of(replay)["sides"]:
        assert side["frames"][0]["work"] == side["frames"][-1]["work"]


def test_an_unbounded_ratio_shows_a_cycle_that_costs_opt_nothing():
    replay = explain(FirstServer, k=2)
    assert sum(column(replay, "opt_cost")) == 0 < sum(column(replay, "cost"))
    assert replay.summary.startswith("The ratio is unbounded")


def test_a_cost_that_dies_away_is_not_called_unbounded():
    def leaking(configuration, request, state):
        return {(request[0], configuration[1]): 0.99, (configuration[0], request[1]): 0.01}

    replay = explain(leaking, k=2, adversary={"cycle": [(1, 1), (0, 1)]})
    assert sum(column(replay, "opt_cost")) == 0 < sum(column(replay, "cost"))
    assert "unbounded" not in replay.summary
    assert "the policy's costs still change from round to round" in replay.notes


def test_an_adversary_stands_beside_the_best_one():
    task = tasks()["hydra-adversary-factorial4-v0"]
    replay = explain("likeliest", task)
    assert sum(column(replay, "cost")) == pytest.approx(grade("likeliest", task).value)
    assert sum(column(replay, "reference_cost")) == pytest.approx(task.best)
    assert sum(column(replay, "loss")) == pytest.approx(task.best - grade("likeliest", task).value)


def test_adversaries_keep_to_the_budget_of_their_task_and_may_end_apart():
    task = Task(
        "short", ENV_IDS[3], {"k": 2, "opt_budget": 2, "algorithm": "repair"}, 0, 9, "record"
    )
    replay = explain([(1, 1)], task, reference="likeliest")
    best = evaluate_kserver(2, 2, "repair", "likeliest", 2)
    assert column(replay, "reference_move") == best.requests
    assert column(replay, "move") == [(1, 1), *[None] * (len(best.requests) - 1)]


@pytest.mark.parametrize(
    ("env_id", "policy"), [(GRAPH_ENV_IDS[0], "confine"), (GRAPH_ENV_IDS[1], "herc")]
)
def test_a_graph_task_shows_its_costliest_tree(env_id, policy):
    floor, best = (0, 99) if "Adversary" in env_id else (99, 0)
    task = Task("trees", env_id, {}, floor, best, "record", trees=("factorial:2", "factorial:3"))
    replay, attack = explain(policy, task), grade(policy, task).attack
    assert replay.title.endswith("on factorial:3")
    assert column(replay, "move") == attack["kills"]
    assert explain(policy, task, adversary=attack).steps == replay.steps


def test_the_arrows_of_a_kill_add_up_to_its_cost():
    for side in data_of(explain(even, tree="random:20,1", adversary="random"))["sides"]:
        for frame in side["frames"][1:]:
            assert np.abs(frame["flow"]).sum() / 1e6 == pytest.approx(frame["cost"], abs=1e-4)
            assert np.array_equal(np.array(frame["mass"]) > 0, np.array(frame["status"]) == 1)
            assert frame["killed"] == [int(frame["move"])]


def test_work_support_and_misses_follow_their_definitions():
    replay = explain("harmonic", n=(3, 2), adversary="random")
    points = np.array(list(product(range(3), range(2))))
    distance = (points[:, None] != points).sum(axis=2)
    work = distance[0]
    for request, frame in zip(
        column(replay, "move"), data_of(replay)["sides"][0]["frames"][1:], strict=True
    ):
        covers = (points == request).any(axis=1)
        work = (work + distance)[:, covers].min(axis=1)
        assert (frame["opt"], frame["work"]) == (work.min(), (work - work.min()).tolist())
        assert frame["support"] == ((work[:, None] == work + distance).sum(axis=1) == 1).tolist()
        assert frame["missed"] == np.flatnonzero(~covers).tolist()


@pytest.mark.parametrize("hydra", ["herc", "uniform", "support.policies:HercPlayer"])
def test_the_reductions_servers_are_in_the_spaces_of_its_hydra_game(hydra):
    replay = explain(f"reduction:hydra={hydra}", k=3, adversary="random")
    own, reference = data_of(replay)["sides"]
    assert reference["layout"]["tree"] is None
    names = ["".join(map(str, points)) for points in own["layout"]["points"]]
    for frame in own["frames"]:
        game = frame["hydra"]
        for space in {
            label for label, mass in zip(game["labels"], game["mass"], strict=True) if mass
        }:
            inside = [bool(re.fullmatch(space.replace("*", "."), name)) for name in names]
            on_nodes = np.dot(game["mass"], np.array(game["labels"]) == space)
            assert np.dot(frame["mass"], inside) >= on_nodes - 20
    phases = evaluate_kserver(3, 2, "reduction", "random").phases
    assert sum(frame["hydra"]["ended"] for frame in own["frames"]) == phases > 0


def test_the_page_is_one_small_file_in_which_names_stay_text(tmp_path):
    explain("uniform", tree="factorial:4", adversary="random").save(tmp_path / "a.html")
    assert (tmp_path / "a.html").stat().st_size < 300_000
    replay = explain("herc", tree=LABELLED)
    assert MARKUP in column(replay, "move")
    assert not re.search(r"<b>|<i>|https?:|src=|href=\"(?!data:)", replay.html())
    assert html.unescape(re.search(r'srcdoc="([^"]*)"', replay._repr_html_())[1]) == replay.html()


def test_a_tree_of_one_node_has_no_steps_and_one_frame():
    replay = explain("herc", tree=[-1])
    assert (replay.steps, len(data_of(replay)["sides"][0]["frames"])) == ([], 1)


def test_past_the_size_of_a_page_the_steps_remain(tmp_path):
    replay = explain("herc", tree=make_tree("complete:2,10"), adversary="random")
    assert (len(replay.steps), replay._repr_html_()) == (2046, None)
    with pytest.raises(TooLargeError, match="2,000 nodes"):
        replay.save(tmp_path / "a.html")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "one of a task, a tree and k"),
        ({"tree": "factorial:2", "k": 2}, "only one"),
        ({"tree": "factorial:2", "adversary": [0, 3]}, "node 3 is asleep"),
        ({"tree": "factorial:2", "adversary": {"requests": []}}, "has no kills"),
        ({"tree": "factorial:2", "adversary": {"cycle": [[0, 1]]}}, "has no kills"),
        ({"tree": "factorial:2", "refrence": "dfs"}, "did you mean 'reference'"),
        ({"task": "hydra-adversary-factorial4-v0", "adversary": "random"}, "is the adversary"),
        ({"task": "kserver-algorithm-k6-v0", "reference": "repare"}, "did you mean 'repair'"),
        ({"k": 40}, "limited to 120,000"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        explain("herc", **arguments)


def test_a_long_replay_folds_its_free_requests_and_loses_no_cost():
    requests = [7, *[7] * 150, 6, *[7, 6] * 60]
    replay = explain("repair", k=3, adversary=requests)
    frames = data_of(replay)["sides"][0]["frames"]
    assert ([frame["folded"] for frame in frames[1:]], len(replay.steps)) == ([150, 120], 272)
    assert [step["step"] for step in replay.steps if not step["free"]] == [1, 152]
    assert set(replay.worst) <= {1, 152}
    inner = [one["cost"] for frame in frames[1:] for one in frame["inner"]]
    assert inner == [step["cost"] for step in replay.steps]
    assert frames[1]["cost"] + frames[2]["cost"] == pytest.approx(sum(inner))


def test_rows_can_give_their_masses_and_work_function():
    (step,) = explain("harmonic", k=2, adversary=[(1, 1)], states=True).steps
    assert step["mass"].tolist() == step["reference_mass"].tolist() == [[0, 0.5], [0.5, 0]]
    assert step["work_function"].tolist() == [[2, 1], [1, 2]]
    (step,) = explain("herc", tree="factorial:2", adversary=[0], states=True).steps
    assert step["mass"].tolist() == [0, 0.5, 0.5, 0, 0]


def test_a_replay_says_where_its_moves_came_from():
    notes = explain("herc", tree="factorial:2", adversary="random", seed=3).notes
    assert "the adversary random, with the seed 3" in notes[0]


def test_an_adversary_loses_only_within_its_own_game():
    replay = explain("likeliest", "kserver-adversary-k3-v0", reference="confine")
    assert replay.summary.endswith("Higher is better.")
    assert all(replay.steps[step - 1]["move"] is not None for step in replay.worst)
