"""However a player keeps its memory, its exact figures are those of a brute force."""

import functools
import weakref

import numpy as np
import pytest

from hydra_agents import competitive_ratio, worst_case
from hydra_env import InputError, evaluate_hydra, evaluate_kserver, make_tree
from support import automata, literal

PARENTS = [-1, 0, 0, 1, 1, 2]
each_style = pytest.mark.parametrize("style", automata.STYLES)


@each_style
def test_matches(style):
    for seed in range(4):
        table, rng = automata.automaton(seed, randomized=True), np.random.default_rng(seed)
        requests = list(map(tuple, rng.integers(2, size=(12, 2)).tolist()))
        found = evaluate_kserver(2, 2, automata.kserver_player(style, table), requests)
        assert found.exact
        assert found.cost == pytest.approx(automata.kserver_cost(table, (0, 0), requests))
        tree = make_tree(f"random:11,{seed}")
        found = evaluate_hydra(tree, automata.hydra_player(style, table), "random", seed)
        assert found.exact
        assert found.cost == pytest.approx(automata.hydra_cost(table, tree.parent, found.kills))


@each_style
def test_worst_cases(style):
    for seed in range(3):
        table = automata.automaton(seed, randomized=True)
        orders = literal.all_orders(make_tree(PARENTS))
        true = max(automata.hydra_cost(table, PARENTS, list(kills)) for kills in orders)
        found = worst_case(PARENTS, automata.hydra_player(style, table))
        assert (found.exact, found.cost) == (True, pytest.approx(true))


@functools.cache
def known_ratios():
    """Tables with three different ratios."""
    by_ratio = {}
    for seed in range(400):
        table = automata.automaton(seed, randomized=False)
        by_ratio.setdefault(automata.deterministic_ratio(table, 2), table)
        if len(by_ratio) == 3:
            return by_ratio


@each_style
@pytest.mark.slow
def test_ratios(style):
    for ratio, table in known_ratios().items():
        found = competitive_ratio(automata.kserver_player(style, table), 2)
        assert (found.exact, found.fraction or found.upper) == (True, ratio)


class Generator(automata.Plain):
    def begin(self):
        self.mode, self.steps = 0, (step for step in range(9))


class WeakReference(automata.Plain):
    def begin(self):
        self.mode, self.me = 0, weakref.ref(self)

    def put(self, mode):
        (self.me() or self).mode = mode


class OnTheClass(automata.Plain):
    def get(self):
        return OnTheClass.mode

    def put(self, mode):
        OnTheClass.mode = mode

    def begin(self):
        self.put(0)


class InShared(automata.Plain):
    def begin(self):
        self.table = {**self.table, "mode": 0}

    def get(self):
        return self.table["mode"]

    def put(self, mode):
        self.table["mode"] = mode


class Forgetful(automata.Plain):
    def memory(self):
        return ()


@pytest.mark.parametrize(
    ("style", "fix"),
    [
        (Generator, "cannot be copied.*lists, dicts or arrays"),
        (WeakReference, "cannot be copied"),
        (OnTheClass, "all memory on self"),
        (InShared, "out of `shared`"),
        (Forgetful, r"memory\(\) leaves out"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_the_fix(style, fix):
    for seed in 1, 3, 5:
        table = automata.automaton(seed, randomized=True)
        with pytest.raises(InputError, match=fix):
            evaluate_kserver(2, 2, automata.kserver_player(style, table), "random")
        with pytest.raises(InputError, match=fix):
            evaluate_hydra("factorial:4", automata.hydra_player(style, table), "likeliest")


@pytest.mark.parametrize("value", [[], 3, lambda self, page: 0])
def test_a_player_may_have_something_else_called_memory(value):
    table = automata.automaton(0, randomized=True)
    plain = automata.kserver_player(automata.Plain, table)
    named = type("Named", (plain,), {"memory": value})
    assert evaluate_kserver(2, 2, named, "random") == evaluate_kserver(2, 2, plain, "random")
