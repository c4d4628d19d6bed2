"""Coins are coins, whenever they are tossed."""

import random

import numpy as np
import pytest

from hydra_agents import competitive_ratio, grade, worst_case
from hydra_agents.kserver.algorithms.work_function import WorkFunction
from hydra_env import HydraPlayer, InputError, catalogue, evaluate_hydra, register_policy

TREE = "factorial:3"


class Drawn:
    depends_on = "state"

    def __init__(self, seed=None):
        self.bonus = np.random.default_rng(seed).random(16)

    def distribution(self, state, mass):
        weights = state.alive * (state.rank + self.bonus)
        return weights / weights.sum()


class Seeded(Drawn):
    def __init__(self):
        super().__init__(0)
        self.made_at = object()


class Seldom(Drawn):
    def __init__(self):
        super().__init__(int(random.random() < 0.2))


class TossesAtReset(HydraPlayer):
    def reset(self, tree):
        self.end = -random.randrange(2)

    def move(self, position, state, coins):
        return position if state.alive[position] else np.flatnonzero(state.alive)[self.end]


@pytest.fixture(autouse=True)
def seeded():
    random.seed(0)


@pytest.mark.parametrize("policy", [Drawn, Seldom, TossesAtReset, TossesAtReset()])
def test_coins_from_before_the_game_are_refused(policy):
    with pytest.raises(InputError, match="tosses coins of its own"):
        grade(policy, "hydra-algorithm-factorial3-v0")


def test_so_are_those_of_a_factory_of_a_trusted_algorithm(monkeypatch):
    role = "kserver-algorithm"
    monkeypatch.setitem(catalogue.POLICIES, role, dict(catalogue.POLICIES[role]))
    register_policy(role, "either", lambda: WorkFunction(random.choice(["first", "random"])))
    with pytest.raises(InputError, match="each time that it is made"):
        competitive_ratio("either", 2)


def test_one_match_is_one_sample_and_one_outcome_is_exact():
    assert not evaluate_hydra(TREE, Drawn).exact
    assert worst_case(TREE, Seeded) == worst_case(TREE, Drawn(0))
    assert worst_case(TREE, Seeded).exact
