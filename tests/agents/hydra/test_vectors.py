"""The proof by cost vectors, against trying every order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydra_agents import lift
from hydra_agents.hydra.proofs import vectors
from hydra_env.hydra.policy import make_algorithm
from support import literal
from support.cases import SEEDS, trees


def network(size, seed, sharpness):
    rng = np.random.default_rng(seed)
    first, second = rng.normal(size=(2 * size, 24)), sharpness * rng.normal(size=(24, size))

    def policy(observations, masks):
        weights = np.exp(np.tanh(observations @ first) @ second) * masks
        return weights / weights.sum(axis=1, keepdims=True)

    return lift("HydraAlgorithm-v0", policy)


@settings(max_examples=25)
@given(trees(7).filter(lambda tree: tree.size > 1), SEEDS, st.sampled_from([1, 10, 10**6]))
def test_openings_of_any_length_meet_the_vectors_in_the_costliest_order(tree, seed, openings):
    algorithm = make_algorithm(network(tree.size, seed, 0.3), tree)
    layers = vectors.layers_of(tree, algorithm)
    kills, cost = vectors.costliest_by_vectors(layers, vectors.keep_unbeaten(1e9), openings)
    costs = [algorithm.start(tree).play(np.array(one)).sum() for one in literal.all_orders(tree)]
    assert cost == pytest.approx(max(costs), rel=1e-6)
    assert cost == pytest.approx(algorithm.start(tree).play(kills).sum(), rel=1e-6)
