from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

from hydra_agents import Herc
from hydra_agents.hydra.attacks.remaining_cost import remaining_cost
from hydra_env import evaluate_hydra, make_tree
from hydra_env.rows import FIRST
from support import literal
from support.cases import REFERENCE, SEEDS, trees
from support.policies import Even, PlainHerc


@pytest.mark.parametrize("case", REFERENCE["herc_on_kill_orders"])
def test_reference_step_costs(case):
    expected = [float(Fraction(cost)) for cost in case["step_costs"]]
    result = evaluate_hydra(case["tree"], "herc", case["kills"])
    assert result.step_costs == pytest.approx(expected, abs=1e-9)


@given(trees(), SEEDS)
def test_the_kernel_equals_the_definition(tree, seed):
    result = evaluate_hydra(tree, "herc", "random", seed)
    assert result.step_costs == pytest.approx(literal.herc_costs(tree, result.kills))
    assert result.step_costs == pytest.approx(
        evaluate_hydra(tree, PlainHerc, result.kills).step_costs
    )


@given(trees(25), SEEDS)
def test_leaves_hold_one_over_the_rank_and_the_potential_pays_for_each_step(tree, seed):
    run = Herc().start(tree)
    for node in evaluate_hydra(tree, "herc", "random", seed).kills:
        before = Herc.potential(run.games.state())
        cost = run.kill(FIRST, np.array([node]))[0]
        state, mass = run.games.state(), run.mass()[0]
        assert mass.sum() == pytest.approx(1)
        assert mass[state.alive & (tree.level == 0)] == pytest.approx(1 / state.rank[tree.root])
        assert cost <= before - Herc.potential(state) + 1e-12
        assert run.observe()[0][0] == pytest.approx([*state.status, *mass])


@pytest.mark.parametrize("algorithm", ["herc", "uniform", "highest", "nearest", "dfs", Even])
@settings(max_examples=10)
@given(tree=trees(), seed=SEEDS)
def test_coins_agree_with_the_exact_form(algorithm, tree, seed):
    exact = evaluate_hydra(tree, algorithm, "random", seed)
    sampled = evaluate_hydra(tree, algorithm, exact.kills, seed, samples=3000)
    assert not sampled.exact
    assert abs(sampled.cost - exact.cost) <= 2.3 * (sampled.interval[1] - sampled.cost) + 1e-9


@given(trees(7))
def test_the_outlook_is_the_mean_over_all_orders_of_the_leaves(tree):
    run, start = Herc().start(tree), tree.internal.tolist()
    orders = literal.all_orders(tree, tuple(start))
    mean = np.mean([evaluate_hydra(tree, "herc", kills).cost for kills in orders])
    assert remaining_cost(tree, run.games.rank, run.mass())[0] == pytest.approx(mean)


@pytest.mark.parametrize("algorithm", ["herc", "uniform", "highest", "nearest", "dfs", "minimax"])
@pytest.mark.parametrize("adversary", ["random", "likeliest", "confine", "balanced", "search"])
def test_single_nodes_paths_and_stars(algorithm, adversary):
    assert evaluate_hydra([-1], algorithm, adversary).cost == 0
    assert evaluate_hydra("complete:1,4", algorithm, adversary).step_costs == [1] * 4
    star = evaluate_hydra(make_tree("layered:3"), algorithm, adversary)
    assert len(star.kills) == 3
    assert star.cost >= 1
