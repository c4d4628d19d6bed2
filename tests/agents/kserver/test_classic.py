"""LRU, FIFO, randomized marking and the other kernels, against their plain forms."""

import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydra_agents.kserver.algorithms import harmonic, nearest, queues, random_mark, work_function
from hydra_env import Instance, KServerAlgorithm, evaluate_kserver
from hydra_env.kserver.offline import paging
from support.cases import SEEDS, inputs
from support.policies import PlainRepair, unkernelled

PLAYERS = {
    "lru": queues.LruPlayer,
    "fifo": queues.FifoPlayer,
    "random-mark": random_mark.RandomMarkPlayer,
}
TRACES = st.lists(st.integers(1, 6), min_size=1, max_size=30)


def paged(pages, k):
    return {
        "k": k,
        "n": max(pages) + 1,
        "adversary": np.broadcast_to(np.array(pages)[:, None], (len(pages), k)),
    }


def test_the_textbook_string():
    pages = [page + 1 for page in [7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1]]
    lru, fifo = (evaluate_kserver(algorithm=name, **paged(pages, 3)) for name in ("lru", "fifo"))
    assert (lru.cost, fifo.cost, lru.opt, lru.exact) == (12, 15, 9, True)


@pytest.mark.parametrize("name", PLAYERS)
@given(pages=TRACES, k=st.integers(1, 4))
def test_on_a_paging_trace_the_kernel_equals_the_player(name, pages, k):
    quick, slow = (
        evaluate_kserver(algorithm=one, **paged(pages, k)) for one in (name, PLAYERS[name])
    )
    assert (quick.exact, slow.exact) == (True, True)
    assert quick.step_costs == pytest.approx(slow.step_costs, abs=1e-12)


@given(TRACES, st.integers(1, 4), SEEDS)
def test_harmonics_kernel_tosses_as_its_plain_form(pages, k, seed):
    plain = type("Plain", (harmonic.Harmonic,), {"sampled_costs": KServerAlgorithm.sampled_costs})
    match = paged(pages, k) | {"samples": 5, "seed": seed}
    assert evaluate_kserver(algorithm="harmonic", **match) == evaluate_kserver(
        algorithm=plain, **match
    )


@pytest.mark.parametrize("kind", [nearest.Nearest, work_function.WorkFunction])
@given(case=inputs())
def test_a_deterministic_kernel_equals_its_plain_form(kind, case):
    quick, slow = (evaluate_kserver(algorithm=one, **case) for one in (kind, unkernelled(kind)))
    assert quick.step_costs == slow.step_costs


def test_lru_moves_the_server_unused_longest_and_the_first_of_a_tie():
    requests = [(0, 0, 0), (0, 1, 1), (1, 1, 1), (1, 0, 1), (1, 0, 1)]
    costs = evaluate_kserver(algorithm="lru", adversary=requests).step_costs
    assert costs == [0, 0, 1, 1, 0]


@pytest.mark.parametrize("name", [*PLAYERS, "harmonic"])
def test_a_large_cache_takes_no_room(name):
    pages = np.random.default_rng(0).integers(1, 30_000, 40_000)
    result = evaluate_kserver(algorithm=name, **paged(pages, 20_000))
    assert result.opt <= result.cost <= len(pages) == len(result.requests)
    assert isinstance(result.requests, paging.PagedRequests)
    assert result.requests[-1] == (pages[-1],) * 20_000
    assert json.dumps(result.requests[:2]) == json.dumps(
        [[int(page)] * 20_000 for page in pages[:2]]
    )
    assert evaluate_kserver(n=result.n, algorithm=name, adversary=result.requests) == result


def test_the_size_of_an_instance_is_not_computed_unasked():
    assert not Instance(100_000, 10**9).is_small


@pytest.mark.parametrize(("name", "plain"), [*PLAYERS.items(), ("repair", PlainRepair)])
@settings(max_examples=20)
@given(case=inputs())
def test_the_batched_kernel_equals_the_plain_form(name, plain, case):
    requests = case.pop("adversary")
    env = gym.make_vec("hydra_env/KServerAdversary-v0", 2, algorithm=name, opt_budget=99, **case)
    env.reset()
    steps = [env.step([0, index]) for index in Instance(**case).index(requests)]
    slow = evaluate_kserver(algorithm=plain, adversary=requests, **case)
    assert [step[1][1] for step in steps] == pytest.approx(slow.step_costs, abs=1e-12)
    assert steps[-1][0][1, : env.single_action_space.n].sum() == pytest.approx(1)
