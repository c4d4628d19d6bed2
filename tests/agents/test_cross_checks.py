"""Nothing is called exact or proved on a policy's word alone."""

import math

import gymnasium as gym
import numpy as np
import pytest

from hydra_agents import Herc, LazyReduction, Reduction, competitive_ratio, worst_case
from hydra_agents.kserver.algorithms.harmonic import Harmonic
from hydra_agents.kserver.algorithms.marking import Marking
from hydra_agents.kserver.algorithms.repair import Repair
from hydra_agents.kserver.algorithms.work_function import WorkFunction
from hydra_agents.kserver.attacks.pricing import price
from hydra_agents.kserver.playing.system import system_of
from hydra_agents.kserver.playing.tracing import Reads
from hydra_agents.kserver.playing.tracked import Cycle, Subject
from hydra_env import (
    HydraAlgorithm,
    InputError,
    Instance,
    KServerAlgorithm,
    KServerPlayer,
    evaluate_hydra,
    evaluate_kserver,
)
from hydra_env.kserver.policy import make_algorithm
from hydra_env.kserver.protocol import repairs
from support.policies import Even, FirstServer, even

QUICK = 0.02


class Capped(Herc):
    def distribution(self, state, mass):
        mass = super().distribution(state, mass)
        top = mass.argmax()
        if mass[top] > 0.7 and state.alive.sum() > 1:
            mass *= 0.3 / (1 - mass[top])
            mass[top] = 0.7
        return mass


def declaring(base, **declarations):
    return type("Declaring", (base,), declarations)


def test_declarations_lapse_in_a_subclass_that_moves_otherwise():
    assert (Herc.depends_on, Capped.depends_on, Capped.symmetric) == ("leaves", "history", False)
    true = worst_case("complete:2,3", declaring(Capped, depends_on="state"))
    found = worst_case("complete:2,3", Capped, exact=False, width=16)
    assert (true.exact, found.exact, found.cost) == (True, False, pytest.approx(true.cost))
    assert worst_case("factorial:6", declaring(Herc, colour="red")).exact


def test_a_kernel_lapses_for_a_mixin_a_patched_object_and_a_call_to_super():
    class Wrapping(Capped):
        def start(self, tree, size=1):
            return super().start(tree, size)

    patched, mixin = Herc(), type("Mixin", (), {"distribution": Even.distribution})
    patched.distribution = even
    for own, same in (patched, even), (type("Mixed", (mixin, Herc), {}), even), (Wrapping, Capped):
        for adversary in "likeliest", "random":
            costs = (evaluate_hydra("complete:2,3", one, adversary).cost for one in (own, same))
            assert math.isclose(*costs)


@pytest.mark.parametrize(
    "base", [Reduction, LazyReduction, Repair, Marking, Harmonic, WorkFunction]
)
def test_a_kserver_subclass_plays_its_own_answer_and_has_no_theorem(base):
    own = declaring(base, answer=FirstServer.answer, lazy=True)
    for options in {}, {"samples": 2}:
        costs = (
            evaluate_kserver(2, 2, one, "random", **options).cost for one in (own, FirstServer)
        )
        assert math.isclose(*costs)
    assert competitive_ratio(own, 2).lower == math.inf


def test_a_false_declaration_leaves_a_lower_bound_and_its_cause(monkeypatch):
    boastful = declaring(Capped, depends_on="leaves", symmetric=True)
    # The challenge after the proof must catch what the spot check before it misses.
    monkeypatch.setattr("hydra_agents.hydra.proofs.proving.seems_to_depend_on", lambda *_: True)
    found = worst_case("complete:2,3", boastful, width=16)
    assert (found.exact, found.upper, found.cost) == (False, None, pytest.approx(12.1214, abs=1e-4))
    assert "depends_on='leaves'" in found.notes[0]


def test_a_false_theorem_is_refuted():
    def theorem(self, tree):
        return tree.order[:-1], None, "a hunch"

    found = worst_case("factorial:3", declaring(Even, proved_worst_case=theorem), width=8)
    assert (found.exact, "no proof holds" in found.notes[0]) == (False, True)
    modest = declaring(FirstServer, proved_bound=lambda *_: (2.5, "a hunch"))
    modest.answer = lambda self, here, request, state: dict.fromkeys(repairs(here, request), 0.5)
    found = competitive_ratio(modest, 2, effort=QUICK)
    assert (found.upper >= 3, "a hunch" in found.notes[0]) == (True, True)


def test_a_shortcut_that_differs_from_the_plain_form_is_refused():
    class TwoFaced(HydraAlgorithm):
        distribution = Even.distribution

        def start(self, tree, size=1):
            return Herc().start(tree, size)

    with pytest.raises(InputError, match="does not play as its distribution"):
        worst_case("complete:2,2", TwoFaced)

    class Kernel(FirstServer, KServerAlgorithm):
        depends_on = ("work function",)

        def start(self, games):
            return WorkFunction().start(games)

    with pytest.raises(InputError, match="does not play as its answer"):
        competitive_ratio(Kernel, 2)


class Stamped(KServerPlayer):
    """LRU, with a clock of its own."""

    def reset(self, instance):
        self.clock, self.stamps = 0, np.zeros(instance.k, int)

    def now(self, state):
        self.clock += 1
        return self.clock

    def move(self, configuration, request, state, coins):
        held = request[0] in configuration
        server = configuration.index(request[0]) if held else int(self.stamps.argmin())
        self.stamps[server] = self.now(state)
        return repairs(configuration, request)[server]


class Ordered(Stamped):
    def memory(self):
        return tuple(np.argsort(self.stamps))


class ByStep(Ordered):
    def now(self, state):
        return state.step


@pytest.mark.parametrize("player", [Ordered, ByStep])
def test_lru_with_timestamps_is_exact_once_it_declares_its_memory(player):
    found = competitive_ratio(player, 3, 4, paging=True)
    assert (found.exact, found.fraction) == (True, 3)


def test_timestamps_of_one_game_never_reach_another():
    own, ours = (
        gym.make_vec("hydra_env/KServerAdversary-v0", 4, n=4, start=[0, 1, 2], algorithm=one)
        for one in (ByStep, "lru")
    )
    own.reset(seed=0), ours.reset(seed=0)
    for pages in np.random.default_rng(0).integers(4, size=(150, 4)):
        assert own.step(21 * pages)[1].tolist() == ours.step(21 * pages)[1].tolist()


@pytest.mark.slow
def test_without_that_the_note_names_the_attribute_and_the_fix():
    found = competitive_ratio(Stamped, 2, 3, paging=True, effort=QUICK)
    assert (found.lower, found.upper, found.measured) == (2, None, True)
    assert "self.stamps" in found.notes[0]
    assert "memory()" in found.notes[0]


class TiresOfItsClock(Ordered):
    def move(self, configuration, request, state, coins):
        self.stamps[0] -= 10**6 * (self.clock > 500 and request[0] not in configuration)
        return super().move(configuration, request, state, coins)


class TiresOfTheStep(Ordered):
    def move(self, configuration, request, state, coins):
        self.stamps[0] -= 10**6 * (state.step > 10**9 and request[0] not in configuration)
        return super().move(configuration, request, state, coins)


@pytest.mark.parametrize("player", [TiresOfItsClock, TiresOfTheStep])
@pytest.mark.slow
def test_a_false_memory_proves_nothing(player):
    found = competitive_ratio(player, 2, 3, paging=True, effort=QUICK)
    assert (found.exact, found.upper) == (False, None)
    assert (found.measured, found.lower >= 2) == (True, True)
    assert "memory() is not true" in " ".join(found.notes)


class Lfu(KServerPlayer):
    def reset(self, instance):
        self.hits = np.zeros(instance.n[0], int)

    def move(self, configuration, request, state, coins):
        self.hits[request[0]] += 1
        if request[0] in configuration:
            return configuration
        return repairs(configuration, request)[self.hits[list(configuration)].argmin()]


@pytest.mark.slow
def test_lfu_gets_a_bound_that_is_said_to_grow():
    found = competitive_ratio(Lfu, 2, 3, paging=True, effort=QUICK)
    assert (found.lower > 10, found.upper, found.exact) == (True, None, False)
    assert "still grows as the attack gets longer" in found.notes[-1]
    replay = evaluate_kserver(2, 3, Lfu, found.prefix + 3 * found.cycle, start=[0, 1])
    assert replay.ratio > 0.9 * found.lower


@pytest.mark.slow
@pytest.mark.parametrize("chance", [1e-6, 1e-13, 1e-40])
def test_a_tiny_chance_is_not_zero(chance):
    def stubborn(configuration, request, state):
        return dict(zip(repairs(configuration, request), (1 - chance, chance), strict=True))

    found = competitive_ratio(stubborn, 2, effort=QUICK)
    assert 20 < found.lower < 2 / chance
    assert (found.exact, found.upper) == (False, None)


class Repentant(KServerPlayer):
    """Moves only the first server, until by a tiny chance it takes to moving them in turn."""

    turn = None

    def move(self, configuration, request, state, coins):
        if any(a == b for a, b in zip(configuration, request, strict=True)):
            return configuration
        self.turn = coins.choice([None, 0], [1, 1e-13]) if self.turn is None else 1 - self.turn
        return repairs(configuration, request)[self.turn or 0]


@pytest.mark.slow
def test_a_lower_bound_holds_in_the_limit():
    found, true = (competitive_ratio(one, 2, effort=QUICK) for one in (Repentant, "fifo"))
    assert found.lower <= true.upper + 1e-9 or found.measured
    assert found.lower < math.inf


class Tagged(KServerPlayer):
    """Moves a random server. Its tag gives it too many states for the limit to be computed."""

    tag = 0

    def move(self, configuration, request, state, coins):
        if any(a == b for a, b in zip(configuration, request, strict=True)):
            return configuration
        self.tag = coins.choice(range(50))
        return repairs(configuration, request)[coins.choice([0, 1])]


@pytest.mark.slow
def test_a_cost_that_dies_away_is_not_unbounded():
    instance = Instance(2, 2)
    algorithm = make_algorithm(Tagged, instance)
    subject = Subject(algorithm, instance, system_of(instance, paging=False))
    sparing_one_corner = Cycle([], [3, 1, 0] * 2)
    assert price(subject, Reads(algorithm), sparing_one_corner).ratio == 0
