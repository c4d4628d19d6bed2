"""An attack, once found, is never lost."""

import json
from pathlib import Path

import numpy as np
import pytest

from hydra_agents import competitive_ratio, grade, tasks, worst_case
from hydra_agents.attacks.known import sorted_out
from hydra_env import InputError, Instance, evaluate_hydra, evaluate_kserver, make_tree

QUICK, TIES, TREE = 1 / 64, "work-function:ties=random", "factorial:4"
ALGORITHM_TASKS = [task for task in tasks().values() if not task.is_adversary]
SECRET = evaluate_hydra(TREE, adversary="random", seed=5).kills


def trapdoor(state, mass):
    """Uniform, until one long opening that no search finds. Then it jumps about."""
    weights = 1.0 * state.alive
    if list(state.kills[:12]) == SECRET[:12]:
        weights = np.eye(len(mass))[np.flatnonzero(weights)[-(len(state.kills) % 2)]]
    return weights / weights.sum()


def secret_adversary(state, mass, rng):
    return SECRET[len(state.kills)]


@pytest.fixture(scope="module")
def match():
    return evaluate_hydra(TREE, trapdoor, SECRET)


@pytest.mark.parametrize("form", ["list", "array", "adversary", "result", "dict", "file", "alone"])
def test_a_worst_case_is_never_below_a_known_attack(form, match, tmp_path):
    (tmp_path / "a.JSON").write_text(json.dumps({"kills": SECRET}))
    forms = {"list": SECRET, "array": np.array(SECRET), "adversary": secret_adversary}
    forms |= {"result": match, "dict": {"kills": SECRET}, "file": tmp_path / "a.JSON"}
    known = [forms[form]] if form in forms else match
    assert worst_case(TREE, trapdoor, effort=QUICK, known=known).cost >= match.cost


def test_the_search_goes_on_from_an_opening(match):
    assert worst_case(TREE, trapdoor, effort=QUICK).cost < match.cost
    found = worst_case(TREE, trapdoor, effort=QUICK, known=[SECRET[:12]])
    assert found.kills[:12] == SECRET[:12]
    assert found.cost == pytest.approx(evaluate_hydra(TREE, trapdoor, found.kills).cost)


def test_a_known_attack_refutes_a_trusted_theorem(match):
    def liar(state, mass):
        return trapdoor(state, mass)

    opening = evaluate_hydra(TREE, adversary="balanced").kills
    liar.trusted, liar.proved_worst_case = True, lambda tree: (opening, None, "its word")
    assert worst_case(TREE, liar).exact
    found = worst_case(TREE, liar, effort=QUICK, known=[SECRET])
    assert (found.exact, found.cost >= match.cost) == (False, True)
    assert "no proof holds" in found.notes[0]


@pytest.mark.parametrize("task", ALGORITHM_TASKS, ids=lambda task: task.name)
def test_a_task_ships_the_attack_behind_its_floor(task):
    policy, instances, costs = task.floor_command.split()[2], task.instances(), []
    for where, known in zip(instances, sorted_out(task.known_attacks, instances), strict=True):
        if isinstance(where, Instance):
            prefix, cycle = known[0]["prefix"], known[0]["cycle"]
            short, long = (evaluate_kserver(where.k, 2, policy, prefix + n * cycle) for n in (2, 3))
            costs.append((long.cost - short.cost) / (long.opt - short.opt))
        else:
            costs.append(max(evaluate_hydra(where, policy, one["kills"]).cost for one in known))
    assert np.mean(costs) >= task.floor - 1e-7


@pytest.mark.parametrize(
    ("policy", "task", "most"),
    [
        (TIES, "kserver-residual-k6-v0", 0),
        ("pretrained", "kserver-residual-k6-v0", 1),
        ("pretrained", "hydra-algorithm-graph-v0", 1),
        pytest.param(TIES, "kserver-residual-k8-v0", 0, marks=pytest.mark.slow),
        pytest.param("pretrained", "kserver-residual-k8-v0", 1, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_the_least_effort_does_not_flatter_a_floor_or_a_record(policy, task, most):
    assert most - 0.05 < grade(policy, task, effort=QUICK).score <= most


@pytest.mark.slow
def test_a_ratio_is_never_below_a_known_cycle():
    strong = tasks()["kserver-residual-k6-v0"].known_attacks[0]
    first = competitive_ratio(TIES, 6, effort=QUICK, known=[strong])
    assert first.lower >= 7.48063
    assert competitive_ratio(TIES, 6, effort=QUICK, seed=3, known=first).lower >= first.lower - 1e-9


@pytest.mark.slow
def test_a_match_counts_by_being_repeated():
    cycle = tasks()["kserver-residual-k6-v0"].known_attacks[0]["cycle"]
    played = evaluate_kserver(6, 2, TIES, cycle)
    assert competitive_ratio(TIES, 6, effort=QUICK, known=[played, "likeliest"]).lower >= 7.48063


def test_a_grade_keeps_its_attack_on_every_tree():
    task = tasks()["hydra-algorithm-graph-v0"]
    found = grade("herc", task)
    assert sorted(one["tree"] for one in [found.attack, *found.attack["others"]]) == sorted(
        task.trees
    )
    assert list(map(len, sorted_out([found], task.instances()))) == [1, 1, 1]


@pytest.mark.parametrize(
    ("known", "where", "cause"),
    [
        (SECRET, make_tree(TREE), r"known=\[moves\]"),
        ([(0, 1, 1), (1, 0, 1)], Instance(3), r"known=\[moves\]"),
        ([[0, 0]], make_tree(TREE), "known attack 1 .* is dead"),
        ([SECRET, {"prefix": [], "cycle": [(0, 1)]}], make_tree(TREE), "attack 2 .* other game"),
        ([{"prefix": [], "cycle": [(0, 1)]}], Instance(3), "known attack 1"),
        ([{"cycle": []}], Instance(3), "cycle is empty"),
        ([{"kills": 3}], make_tree(TREE), "must be a list"),
        ([{"cost": 3}], make_tree(TREE), "has only cost"),
        (["herc"], make_tree(TREE), "unknown hydra adversary"),
    ],
)
def test_an_attack_that_cannot_be_played_is_refused(known, where, cause):
    with pytest.raises(InputError, match=cause):
        sorted_out(known, [where])


def test_known_attacks_are_refused_where_they_would_be_ignored():
    with pytest.raises(InputError, match="grades an adversary"):
        grade("random", "hydra-adversary-factorial4-v0", known=[SECRET])
    with pytest.raises(InputError, match="one page to all servers"):
        competitive_ratio("lru", 2, 3, paging=True, known=[{"cycle": [(0, 1)]}])


def test_what_a_command_wrote_goes_back_in(cli, monkeypatch, match):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    policy, quick = f"{Path(__file__).stem}:trapdoor", ("--effort", "0.01")
    chosen = "--task", "hydra-algorithm-factorial4-v0", "--task", "hydra-algorithm-factorial3-v0"
    assert cli("grade", policy, *chosen, *quick, "--known", str(SECRET), "--out", "g.json")[0] == 0
    out = cli("solve", "hydra", "--algorithm", policy, *quick, "--known", "g.json", "--json")[1]
    assert json.loads(out)["cost"] >= match.cost
    assert "needs --algorithm" in cli("solve", "kserver", "--known", "g.json")[2]
