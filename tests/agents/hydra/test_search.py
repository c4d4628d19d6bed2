"""The search for a worst case, on trees where nothing is proved."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydra_agents import worst_case
from hydra_agents.hydra.attacks.chains import Chains
from hydra_agents.hydra.attacks.priorities import _first_in_priority
from hydra_agents.hydra.learned.splitter import SPLIT_FEATURES, Splitter
from hydra_env import InputError, evaluate_hydra, make_tree
from hydra_env.hydra.policy import make_algorithm
from hydra_env.rows import FIRST
from support import literal, policies
from support.cases import SEEDS, trees


def splitter(seed):
    weights = np.random.default_rng(seed).normal(0, 0.3, (1, SPLIT_FEATURES))
    return Splitter({"0.weight": weights, "0.bias": np.zeros(1)}, None)


@given(trees(25), SEEDS, st.booleans())
def test_chains_keep_the_exact_costs_of_their_orders(tree, seed, symmetric):
    chains, algorithm = Chains(tree, symmetric, 2, np.random.default_rng(seed)), splitter(seed)
    chains.face(algorithm)
    chains.move(0.3, 20)
    for order, costs in zip(chains.orders, chains.costs, strict=True):
        played = evaluate_hydra(tree, algorithm, np.append(tree.internal, order[:-1]))
        assert costs[:-1] == pytest.approx(played.step_costs[len(tree.internal) :])


@pytest.mark.parametrize("tree", ["factorial:4", "random:24,3", [-1, 0, 0], [-1, 0]])
def test_chains_find_the_proved_worst_case(tree):
    found, proved = (worst_case(tree, splitter(1), exact, effort=0.1) for exact in (False, True))
    assert found.cost == pytest.approx(proved.cost) == found.restarts[0]
    assert (len(found.restarts), proved.restarts) == (4, [])


@given(trees(16).filter(lambda tree: tree.size > 2), SEEDS)
def test_a_priority_rule_equals_its_definition(tree, seed):
    run, rule = (
        make_algorithm("uniform", tree).start(tree),
        np.random.default_rng(seed).normal(size=22),
    )
    run.kill(FIRST, np.array([tree.root]))
    while not run.games.over[0]:
        state, mass, scores = run.games.state(), run.mass(), {}
        for node in np.flatnonzero(state.alive):
            apart, level = tree.distance(node, np.arange(tree.size)), tree.level[node]
            above = [*literal.path(tree, node), tree.root]
            alone = min(tree.depth[v] for v in above if state.rank[v] == state.rank[node])
            measures = apart[state.killed], apart @ mass[0], level, np.log(state.rank[node])
            kinds = 4 + min(level, 5), 10 + 6 * (level > 0) + min(alone, 5)
            scores[node] = rule[:4] @ measures + rule[list(kinds)].sum()
        chosen = _first_in_priority(tree.arrays, run.games.arrays(), mass, rule[None])
        assert scores[chosen[0]] == pytest.approx(max(scores.values()))
        run.kill(FIRST, chosen)


@pytest.mark.slow
def test_a_large_tree_gets_the_trained_adversarys_attack_from_each_restart():
    found = worst_case("factorial:5", policies.even, effort=0.1)
    assert found.cost >= found.restarts[-1] >= 0.995 * 207.18
    assert evaluate_hydra("factorial:5", policies.even, found.kills).cost == pytest.approx(
        found.cost
    )


def test_a_seed_repeats_a_search_and_another_gives_a_fresh_one():
    tree = make_tree("random:40,1")
    one, same, other = (worst_case(tree, "uniform", width=2, seed=seed) for seed in (1, 1, 2))
    assert one.restarts == same.restarts != other.restarts
    with pytest.raises(InputError, match="effort"):
        worst_case(tree, effort=0)
