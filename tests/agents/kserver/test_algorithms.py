import numpy as np
import pytest
from hypothesis import given, settings

from hydra_agents import LazyReduction, Reduction, worst_case
from hydra_agents.kserver.algorithms.harmonic import Harmonic
from hydra_agents.kserver.algorithms.marking import Marking
from hydra_agents.kserver.algorithms.reduction.spaces import FREE
from hydra_agents.kserver.algorithms.work_function import WorkFunction
from hydra_env import Instance, evaluate_kserver, policy_names
from hydra_env.kserver.instance import Budget
from hydra_env.kserver.policy import make_algorithm
from hydra_env.kserver.run import start_run
from hydra_env.rows import FIRST
from support import literal
from support.cases import REFERENCE, SEEDS, inputs
from support.policies import Even, PlainHerc

ALGORITHMS = [
    # minimax is solved for each instance, and has tests of its own.
    *(name for name in policy_names("kserver-algorithm") if name != "minimax"),
    "reduction:hydra=uniform",
    "reduction:hydra=support.policies:Even",
    "lazy-reduction:hydra=highest",
]


def costs(algorithm, case):
    return evaluate_kserver(algorithm=algorithm, **case).step_costs


@pytest.mark.parametrize("algorithm", ["reduction", "harmonic", "repair"])
@pytest.mark.parametrize("case", REFERENCE["kserver_step_costs"])
def test_reference_step_costs(algorithm, case):
    result = evaluate_kserver(case["k"], case["n"], algorithm, case["requests"])
    assert result.step_costs == pytest.approx(case[algorithm], abs=1e-9)
    assert (result.opt, result.phases, result.exact) == (case["opt"], case["phases"], True)


@given(inputs(most_k=4, most_requests=30))
def test_merged_and_tree_forms_equal_the_literal_reduction(case):
    expected = literal.reduction_costs(case["start"], case["adversary"])
    assert costs("reduction", case) == pytest.approx(expected)
    assert costs(Reduction(PlainHerc), case) == pytest.approx(expected)


@settings(max_examples=25)
@given(inputs())
def test_lazy_equals_its_literal_form_and_never_costs_more_than_eager(case):
    expected = literal.reduction_costs(case["start"], case["adversary"], lazy=True)
    assert costs("lazy-reduction", case) == pytest.approx(expected)
    for hydra in "herc", Even:
        lazy, eager = (np.cumsum(costs(form(hydra), case)) for form in (LazyReduction, Reduction))
        assert (lazy <= eager + 1e-9).all()


@pytest.mark.parametrize("algorithm", [Marking, Harmonic, WorkFunction])
@given(case=inputs())
def test_kernels_equal_the_answer_of_each_configuration(algorithm, case):
    assert costs(algorithm, case) == pytest.approx(costs(algorithm().answer, case))


@given(inputs())
def test_the_work_function_algorithm_minimises_over_all_configurations(case):
    def checked(here, request, state):
        answer = WorkFunction().answer(here, request, state)
        covering = [c for c in literal.configurations(case["n"]) if literal.covers(c, request)]
        value = {c: state.work_function[c] + literal.hamming(here, c) for c in covering}
        assert value[max(answer, key=answer.get)] == min(value.values())
        return answer

    assert costs(checked, case) == costs("work-function", case)


@given(inputs())
def test_repair_equals_its_literal_form_and_keeps_its_bound(case):
    result = evaluate_kserver(algorithm="repair", **case)
    expected = literal.repair_costs(case["n"], case["start"], case["adversary"])
    assert result.step_costs == pytest.approx(expected)
    assert result.cost <= (case["k"] + 1) * np.log(2 * case["k"]) * result.opt


@given(inputs(most_k=4))
def test_the_alive_spaces_unite_to_the_phase_feasible_set(case):
    n, requests = case["n"], case["adversary"]
    coins = Reduction().start_coins(Instance(None, n), 1, np.random.default_rng(0))
    everyone = literal.configurations(n)
    for request, feasible in zip(requests, literal.feasible_sets(n, requests), strict=True):
        coins.serve(np.array(request))
        spaces = coins.alive
        union = {c for c in everyone if ((spaces == c) | (spaces == FREE)).all(axis=1).any()}
        assert union == (feasible or set(everyone))


@pytest.mark.parametrize("name", ALGORITHMS)
@settings(max_examples=8)
@given(case=inputs(), seed=SEEDS)
def test_every_request_is_served_and_coins_agree_with_the_exact_form(name, case, seed):
    instance, plays = Instance(None, case["n"], case["start"]), 2000
    algorithm = make_algorithm(name, instance)
    run = start_run(algorithm, instance, Budget(None, None))
    coins = algorithm.start_coins(instance, plays, np.random.default_rng(seed))
    errors = np.zeros(plays)
    for request in np.array(case["adversary"]):
        errors += coins.serve(request) - run.serve(FIRST, instance.index([request]))
        distribution = run.distribution[0]
        assert (coins.positions == request).any(axis=1).all()
        assert distribution[(instance.points == request).any(axis=1)].sum() == pytest.approx(1)
        seen = np.bincount(instance.index(coins.positions), minlength=instance.size) / plays
        assert seen == pytest.approx(distribution, abs=0.06)
    assert abs(errors.mean()) <= 4.5 * errors.std() / plays**0.5 + 1e-9


def test_coins_that_merge_their_spaces_agree_too():
    exact = evaluate_kserver(6, 2, "reduction", "likeliest", 3)
    sampled = evaluate_kserver(6, 2, "reduction", exact.requests, samples=4000)
    assert abs(sampled.cost - exact.cost) <= 2 * (sampled.interval[1] - sampled.cost)


@pytest.mark.parametrize("hydra", ["herc", "minimax", "pretrained", Even])
@pytest.mark.parametrize(("n", "adversary"), [(2, "likeliest"), (3, "likeliest"), (3, "random")])
def test_a_phase_costs_at_most_the_hydra_cost_plus_one(hydra, n, adversary):
    result = evaluate_kserver(3, n, Reduction(hydra), adversary, 100, 100)
    ends = [not feasible for feasible in literal.feasible_sets(result.n, result.requests)]
    by_phase = np.bincount(np.cumsum([0, *ends[:-1]]), result.step_costs)
    assert len(by_phase) > 3
    assert by_phase.max() <= worst_case("factorial:3", hydra).cost + 1
