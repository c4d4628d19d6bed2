import functools

import pandas as pd
import pytest

from hydra_agents import AttackPool, lift
from hydra_env import (
    HydraAlgorithm,
    HydraPlayer,
    InputError,
    KServerPlayer,
    evaluate_hydra,
    evaluate_kserver,
    read_requests,
)

HYDRA = functools.partial(evaluate_hydra, "factorial:3", algorithm="herc", adversary="balanced")
KSERVER = functools.partial(evaluate_kserver, k=2, algorithm="harmonic", adversary="random")


def of_one(state):
    return state.alive


def of_observations(observations, masks):
    return masks / masks.sum(axis=1, keepdims=True)


class WithoutMass(HydraAlgorithm):
    def distribution(self, state):
        return state.alive


class WithoutCoins(HydraPlayer):
    def move(self, position, state):
        return position


class WithoutInstance(KServerPlayer):
    def reset(self):
        self.turn = 0


@pytest.mark.parametrize(
    ("evaluate", "side", "policy", "cause"),
    [
        (HYDRA, "algorithm", of_one, r"of_one .* take \(state, mass\)"),
        (HYDRA, "adversary", of_observations, r"take \(state, mass, rng\).*lift"),
        (KSERVER, "algorithm", of_observations, r"take \(configuration, request, state\).*lift"),
        (KSERVER, "adversary", of_one, r"take \(state, distribution, rng\)"),
        (HYDRA, "algorithm", WithoutMass, r"distribution must take \(self, state, mass\)"),
        (HYDRA, "algorithm", WithoutCoins, r"move must take \(self, position, state, coins\)"),
        (KSERVER, "algorithm", WithoutInstance(), r"reset must take \(self, instance\)"),
    ],
)
def test_a_policy_with_other_arguments_is_told_the_right_ones(evaluate, side, policy, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(**{side: policy})


def test_defaults_partials_and_decorators_may_change_the_arguments():
    def even(state, mass, scale=1):
        return scale * state.alive / (scale * state.alive).sum()

    @functools.wraps(of_one)
    def normalised(state, mass):
        return of_one(state) / of_one(state).sum()

    forms = even, functools.partial(even, scale=2), normalised, lambda *given: even(*given)
    assert len({round(HYDRA(algorithm=form).cost, 9) for form in forms}) == 1


def test_lift_refuses_a_function_without_masks():
    with pytest.raises(InputError, match=r"policy\(observations, masks\)"):
        lift("HydraAlgorithm-v0", of_one)


def test_a_pool_points_to_lift():
    with pytest.raises(Exception, match="needs lift"):
        AttackPool("HydraAlgorithm-v0", tree="factorial:3").attack(of_observations)


def test_a_data_frame_is_told_the_way_in():
    frame = pd.DataFrame({"a": [1, 0], "b": [1, 1]})
    with pytest.raises(InputError, match="to_numpy"):
        KSERVER(adversary=frame)
    assert KSERVER(adversary=read_requests(frame)).opt == 1
    assert KSERVER(adversary=frame.to_numpy()).opt == 1
