"""The kernels for kills, their annealing, and the beam over them."""

from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file

import hydra_agents
from hydra_agents.kserver.attacks import annealing
from hydra_agents.kserver.attacks.chains import HOT, Chains
from hydra_agents.kserver.attacks.climbing import CLIMBING
from hydra_agents.kserver.attacks.kill_beam import KILL_BEAM
from hydra_agents.kserver.attacks.kill_cycles import flat_cycle, lifted_kills, requests_of
from hydra_agents.kserver.playing.kills import Kills, start_kills
from hydra_agents.kserver.playing.system import system_of
from hydra_agents.kserver.playing.tracing import Reads
from hydra_agents.kserver.playing.tracked import DRAIN, Subject, TrackedRun
from hydra_agents.kserver.ratio import attack
from hydra_agents.networks.runs import SHIPPED
from hydra_env import Instance, evaluate_kserver
from hydra_env.kserver.policy import make_algorithm

TIES, RULE = "work-function:ties=random", SHIPPED / "kserver-algorithm-general"
STOCK_PPO = Path(__file__).parents[4] / "benchmarks/runs/stock-ppo-k4.safetensors"


def replayed(algorithm, instance, cycle, rounds=3):
    """The last round's cost for each increase of OPT, by plain matches."""
    game = instance.k, instance.n, algorithm
    before, after = (
        evaluate_kserver(*game, cycle.prefix + count * cycle.cycle, start=instance.start)
        for count in (rounds - 1, rounds)
    )
    return (after.cost - before.cost) / (after.opt - before.opt)


@pytest.mark.parametrize(("name", "slack"), [(TIES, 0.01), (RULE, 1e-5)])
@pytest.mark.parametrize("start", [None, (1, 0, 1, 1, 0)])
def test_a_kernel_plays_kills_as_the_algorithm_does(name, slack, start):
    """The plain play leaves a little mass where free requests would still miss it."""
    instance, rng = Instance(5, start=start), np.random.default_rng(0)
    algorithm, system = make_algorithm(name, instance), system_of(instance, False)
    fast, plain = start_kills(algorithm, instance, 3, True), Kills(algorithm, instance, 3, True)
    assert type(fast) is not Kills
    for _ in range(100):
        corners = np.array(
            [[rng.choice(np.flatnonzero(one))] for one in system.supported(plain.work)]
        )
        corners[rng.random(3) < 0.1] = -1
        assert fast.play(corners) == pytest.approx(plain.play(corners), abs=slack)
        assert fast.mass == pytest.approx(plain.mass, abs=slack)
        assert np.array_equal(fast.work, plain.work)


@pytest.mark.parametrize("start", [None, (1, 0, 1, 1)])
@pytest.mark.parametrize("servers", [4, 3])
def test_annealing_keeps_a_cycle_of_kills_and_makes_it_costlier(start, servers):
    instance, rng = Instance(4, start=start), np.random.default_rng(0)
    small, algorithm = (
        Instance(servers, 2, instance.start[:servers]),
        make_algorithm("softmin", instance),
    )
    flat = lifted_kills(flat_cycle(small, 2, rng), small, instance)
    (found,) = Chains(algorithm, instance, [flat], rng).annealed(2e5, HOT, group=16 // small.size)
    assert np.bincount(found.cycle).tolist() == [2] * 16
    before, after = (
        replayed(algorithm, instance, requests_of(instance, one)) for one in (flat, found)
    )
    assert after == pytest.approx(found.ratio, rel=1e-4)
    assert after > 1.02 * before


def test_a_fresh_cycle_costs_what_it_says_from_any_start():
    instance = Instance(6, start=(0, 1, 1, 0, 1, 1))
    algorithm, shape = make_algorithm(RULE, instance), annealing.Shape(4, 1, HOT, 4)
    found = annealing.fresh(algorithm, instance, shape, 1e5, np.random.default_rng(0))
    real = replayed(algorithm, instance, requests_of(instance, found), rounds=12)
    assert real == pytest.approx(found.ratio, rel=0.01)
    assert real > 5.9


@pytest.mark.slow
def test_the_beam_of_kills_finds_where_a_lopsided_network_is_at_its_worst():
    weights, instance = load_file(STOCK_PPO), Instance(4)

    def network(values, masks):
        for layer, squash in enumerate([np.tanh, np.tanh, np.exp]):
            values = squash(values @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"])
        return values / values.sum(axis=1, keepdims=True)

    algorithm = hydra_agents.tasks()["kserver-algorithm-k4-v0"].lift(network).for_attack(instance)
    found = attack(
        Subject(algorithm, instance, system_of(instance, False)), Reads(algorithm), 1 / 16, 0
    )
    best = {cycle.attack: cycle for cycle in sorted(found, key=lambda cycle: cycle.ratio)}
    assert best[KILL_BEAM].ratio > 1.2 * best[CLIMBING].ratio
    rounds = [best[KILL_BEAM].prefix, *[best[KILL_BEAM].cycle] * 3]
    plays = TrackedRun(Subject(algorithm, instance, system_of(instance, False)))
    for requests in rounds:  # a drain, literally
        paid = np.zeros(2)
        for request in requests:
            free = plays.system.sweep(plays.work[0]).tolist()
            paid += plays.play(40 * free if request == DRAIN else [request]).sum(axis=0)
    assert paid[0] / paid[1] == pytest.approx(best[KILL_BEAM].ratio, rel=1e-3)
