"""Algorithms with memory and coins: exact on copies, sampled past the limit."""

import collections
import copy
import pickle
import random
import threading

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from hydra_agents import LazyReduction, Reduction, worst_case
from hydra_env import (
    HydraPlayer,
    InputError,
    KServerPlayer,
    TooLargeError,
    evaluate_hydra,
    evaluate_kserver,
    make_actor,
)
from hydra_env.players.fingerprint import Fingerprint
from hydra_train import compare_hydra
from support.cases import SEEDS, inputs, trees
from support.policies import HarmonicPlayer, HercPlayer


@given(trees(), SEEDS)
def test_herc_as_a_player_has_hercs_step_costs(tree, seed):
    player, exact = (evaluate_hydra(tree, one, "random", seed) for one in (HercPlayer, "herc"))
    assert player.exact
    assert player.step_costs == pytest.approx(exact.step_costs, abs=1e-9)


@settings(max_examples=20)
@given(inputs())
def test_harmonic_as_a_player_has_harmonics_step_costs(case):
    player, exact = (
        evaluate_kserver(algorithm=one, **case) for one in (HarmonicPlayer, "harmonic")
    )
    assert player.exact
    assert player.step_costs == pytest.approx(exact.step_costs, abs=1e-9)


@pytest.mark.parametrize("kind", [Reduction, LazyReduction])
@settings(max_examples=10)
@given(case=inputs(most_requests=16))
def test_the_reduction_over_a_player_is_the_reduction(kind, case):
    player, exact = (evaluate_kserver(algorithm=kind(one), **case) for one in (HercPlayer, "herc"))
    assert player.step_costs == pytest.approx(exact.step_costs, abs=1e-9)


class Restless(HydraPlayer):
    """Draws a new node after every kill, so it pays more than its distribution moves."""

    def move(self, position, state, coins):
        return coins.choice(np.flatnonzero(state.alive))


class Diarist(Restless):
    """The same, but no two copies ever merge."""

    def reset(self, tree):
        self.visited = []

    def move(self, position, state, coins):
        self.visited.append(position)
        return super().move(position, state, coins)


class Counting(HarmonicPlayer):
    def reset(self, instance):
        self.past = ()

    def move(self, configuration, request, state, coins):
        self.past += (configuration,)
        return super().move(configuration, request, state, coins)


def test_a_player_pays_for_the_way_it_goes():
    assert evaluate_hydra("layered:3", Restless, [0, 1]).step_costs == pytest.approx([1, 4 / 3])


def test_past_the_limit_a_player_is_sampled_and_says_so():
    match = {"adversary": "random", "opt_budget": 12}
    for sampled, exact in (
        (evaluate_hydra("factorial:3", Diarist), evaluate_hydra("factorial:3", Restless)),
        (
            evaluate_kserver(algorithm=Counting, **match),
            evaluate_kserver(algorithm="harmonic", **match),
        ),
    ):
        assert (sampled.exact, exact.exact, "plays with coins" in str(sampled.notes)) == (
            False,
            True,
            True,
        )
        low, high = sampled.interval
        assert abs(sampled.cost - exact.cost) < high - low


@pytest.mark.parametrize(
    "needs_the_distribution",
    [
        lambda: evaluate_hydra("factorial:4", Diarist, "likeliest"),
        lambda: evaluate_kserver(algorithm=Counting, adversary="likeliest"),
        lambda: evaluate_kserver(algorithm=Counting, adversary="random", opt_budget=12, exact=True),
    ],
)
def test_what_needs_the_exact_distribution_names_the_limit(needs_the_distribution):
    with pytest.raises(TooLargeError, match="2,000 branches"):
        needs_the_distribution()


def test_a_coin_tossed_until_heads_is_sampled():
    class Rejecting(HydraPlayer):
        def move(self, position, state, coins):
            while not state.alive[position]:
                position = coins.choice(range(state.tree.size))
            return position

    assert evaluate_hydra("factorial:2", Rejecting).samples == 1000


def test_a_deterministic_player_is_exact_at_any_size():
    class Lru(KServerPlayer):
        def reset(self, instance):
            self.slots = collections.OrderedDict()

        def move(self, configuration, request, state, coins):
            page, k = request[0], len(request)
            if page not in self.slots:
                self.slots[page] = (
                    len(self.slots) if len(self.slots) < k else self.slots.popitem(False)[1]
                )
            self.slots.move_to_end(page)
            return [page if i == self.slots[page] else own for i, own in enumerate(configuration)]

    requests = np.repeat(np.random.default_rng(0).integers(1, 90, (500, 1)), 40, axis=1)
    own, ours = (evaluate_kserver(40, 90, one, requests) for one in (Lru, "lru"))
    assert (own.exact, own.step_costs) == (True, ours.step_costs)


def test_a_player_that_reads_the_game_is_asked_every_time():
    class ByStep(KServerPlayer):
        def move(self, configuration, request, state, coins):
            return (request[0], 0) if state.step % 3 else (0, request[1])

    def choose(state, distribution, rng):
        return (1, 1) if state.step < 6 else None

    assert evaluate_kserver(2, 2, ByStep, choose).step_costs == [1, 0, 2, 2, 0, 2]


def test_a_player_goes_wherever_an_algorithm_goes(cli):
    assert worst_case("complete:2,2", HercPlayer).cost == pytest.approx(
        worst_case("complete:2,2").cost
    )
    rows = compare_hydra("complete:2,2", HercPlayer, "search", only=True).rows
    assert rows[0][1] == pytest.approx(rows[1][1])
    assert (
        cli(
            "sweep", "evaluate", "hydra", "--algorithm", "support.policies:HercPlayer", "--jobs", 1
        )[0]
        == 0
    )
    for name, player, same in (
        ("Hydra", HercPlayer, "herc"),
        ("KServer", HarmonicPlayer, "harmonic"),
    ):
        own, ours = (
            gym.make_vec(f"hydra_env/{name}Adversary-v0", 3, algorithm=a) for a in (player, same)
        )
        own.reset(seed=0), ours.reset(seed=0)
        for step in range(70):
            actions = np.arange(step, step + 3) % 8
            assert own.step(actions)[1] == pytest.approx(ours.step(actions)[1])
            own = pickle.loads(pickle.dumps(own)) if step == 9 else own
    env = gym.make("hydra_env/HydraAlgorithm-v0", strict=True)
    actor, _ = make_actor(env, HercPlayer), env.reset(seed=0)
    assert env.step(actor.act())[1] == -1


def test_a_player_that_cannot_be_copied_is_told_what_to_do():
    class Locked(HercPlayer):
        def __init__(self):
            self.lock = threading.Lock()

    with pytest.raises(InputError, match=r"Locked cannot be copied.*shared"):
        evaluate_hydra("factorial:2", Locked)
    assert (
        evaluate_hydra("factorial:2", type("Sharing", (Locked,), {"shared": ("lock",)})).cost == 4
    )


class OwnGenerator(HydraPlayer):
    def reset(self, tree):
        self.rng = np.random.default_rng(0)

    def move(self, position, state, coins):
        return self.rng.choice(np.flatnonzero(state.alive))


class GlobalGenerator(HydraPlayer):
    def move(self, position, state, coins):
        return random.choice(np.flatnonzero(state.alive))


class MemoryOnTheClass(HydraPlayer):
    seen = collections.deque()  # noqa: RUF012

    def reset(self, tree):
        self.seen.clear()

    def move(self, position, state, coins):
        self.seen.append(position)
        return np.flatnonzero(state.alive)[len(self.seen) % state.alive.sum()]


@pytest.mark.parametrize("player", [OwnGenerator, GlobalGenerator, MemoryOnTheClass])
def test_what_copies_cannot_follow_is_refused(player):
    with pytest.raises(InputError, match=r"only coins\.choice"):
        evaluate_hydra("factorial:3", player)


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (lambda self, position, state, coins: position, "step 1: .* not an alive node"),
        (lambda self, position, state, coins: coins.choice([]), "at least one"),
        (lambda self, position, state, coins: coins.choice(3), r"range\(3\)"),
        (lambda self, position, state, coins: coins.choice([1, 2], [1, 1]), "sum to 1"),
    ],
)
def test_a_bad_move_names_the_cause(move, cause):
    with pytest.raises(InputError, match=cause):
        evaluate_hydra("factorial:2", type("Bad", (HydraPlayer,), {"move": move}))


def test_fingerprints_agree_on_copies_and_on_nothing_else():
    shared = [1]
    things = [
        *([1, 2], [2, 1], (1, 2), {1, 2}, {1: 2, 3: 4}, {3: 4, 1: 2}, [shared, shared], [[1], [1]]),
        *(
            np.array([1, 2]),
            np.array([[1, 2]]),
            collections.OrderedDict(a=1),
            collections.Counter("ab"),
        ),
        *(collections.deque([1]), collections.deque([1], 1), random.Random(0), random.Random(1)),
    ]
    values = [Fingerprint(thing).value for thing in things]
    assert len(set(values)) == len(things)
    assert values == [Fingerprint(copy.deepcopy(thing)).value for thing in things]


def test_a_comparison_says_which_cells_are_sampled_or_out_of_reach():
    table = compare_hydra("factorial:3", Diarist, ["balanced", "likeliest"], only=True)
    row = dict(zip(table.columns, table.rows[1], strict=True))
    assert (row["likeliest"], row["worst is"]) == (None, "sample mean")
    assert all(cause in table.text() for cause in ("95% interval", "2,000 branches"))
