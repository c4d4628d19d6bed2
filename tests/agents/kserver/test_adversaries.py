import itertools

import numpy as np
import pytest

from hydra_agents import greedy_code
from hydra_agents.kserver.adversaries.confine import lower_bound
from hydra_env import InputError, evaluate_kserver, policy_names
from support import literal
from support.cases import REFERENCE
from support.policies import FirstServer


@pytest.mark.parametrize("case", REFERENCE["confine_one_phase_against_reduction"])
def test_reference_confine_runs(case):
    result = evaluate_kserver(case["k"], adversary=f"confine:distance={case['distance']},phases=1")
    assert result.cost == pytest.approx(case["cost"], abs=1e-9)
    assert len(result.requests) == case["requests"]
    assert result.report["spared"] == [tuple(case["spared"])]


@pytest.mark.parametrize("case", REFERENCE["greedy_code_size"])
def test_reference_code_sizes(case):
    assert len(greedy_code(case["k"], case["distance"])) == case["size"]


@pytest.mark.parametrize("distance", range(1, 8))
def test_the_code_equals_its_definition(distance):
    code = []
    for word in range(2**6):
        if all((word ^ other).bit_count() >= distance for other in code):
            code.append(word)
    assert greedy_code(6, distance).tolist() == code


@pytest.mark.parametrize("algorithm", ["reduction", "marking", "nearest", "repair", "harmonic"])
@pytest.mark.parametrize(("k", "distance"), [(2, 1), (3, 2), (4, 2), (4, 3)])
def test_the_spared_word_covers_the_phase_and_the_cost_meets_the_bound(algorithm, k, distance):
    result = evaluate_kserver(k, 2, algorithm, f"confine:distance={distance},phases=1")
    (spared,) = result.report["spared"]
    assert all(literal.covers(spared, request) for request in result.requests)
    assert result.cost >= lower_bound(k, distance) > 0


def test_an_algorithm_that_is_never_confined_is_reported():
    result = evaluate_kserver(3, 2, FirstServer, "confine:phases=1,patience=50")
    assert not result.report["confined"]
    assert "never confined" in result.notes[0]


def test_an_algorithm_that_leaves_the_two_points_is_named():
    with pytest.raises(InputError, match="points 0 and 1"):
        evaluate_kserver(3, 3, "marking", "confine")


@pytest.mark.parametrize("algorithm", ["nearest", "work-function"])
@pytest.mark.parametrize("k", [1, 2, 3, 4, 5])
def test_likeliest_forces_2_to_the_k_minus_1_moves_a_phase(algorithm, k):
    result = evaluate_kserver(k, 2, algorithm, "likeliest", 1000, 300)
    ends = [not feasible for feasible in literal.feasible_sets(result.n, result.requests)]
    moves = np.bincount(np.cumsum([0, *ends[:-1]]), result.step_costs)[: result.phases]
    assert len(moves) > 0
    assert moves.min() >= 2**k - 1


def test_planted_requests_have_a_cover():
    result = evaluate_kserver(3, 4, "harmonic", "planted:change=0", seed=5)
    assert (result.phases, len(result.requests)) == (0, 128)
    assert evaluate_kserver(3, 4, "harmonic", "planted:change=0.5", seed=5).phases > 0


@pytest.mark.parametrize("algorithm", policy_names("kserver-algorithm"))
def test_search_finds_the_best_sequence_of_a_tiny_game(algorithm):
    def cost(adversary):
        return evaluate_kserver(2, 2, algorithm, adversary, 2, 4).cost

    every = itertools.product(literal.configurations((2, 2)), repeat=4)
    assert cost("search") == pytest.approx(max(map(cost, every)))
