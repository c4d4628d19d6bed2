"""The cross-check: whether fresh copies of an algorithm replay a game as we assume they do.

A plain algorithm must have no memory and no coins of its own. A player may have both. Its exact
play then rests on two things: that a copy goes on as its original would, and that copies which
merge have one future.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from hydra_env.errors import InputError, raise_if_interrupted
from hydra_env.players.coins import Coins, TooManyCopiesError
from hydra_env.players.copies import Copies, Copy, Mixture, Move
from hydra_env.players.copying import Player, clone, stand_in
from hydra_env.players.fingerprint import Fingerprint, declares_memory, global_generators

SHORT, LONG = 64, 1024
"""Moves in a cross-check. A policy that changes itself or a global generator gets the longer."""
_MOST_ASKED = 40
"""Moves of copies for each real move. More follows a player with many outcomes for longer."""
_TWINS, _SUSPECT_TWINS = 16, 64
"""Objects of one class that are compared; and the same, if making one uses a global generator."""
_KEPT_MEMORIES = 3
"""Values of `memory()` that are followed at once, each with two histories that it merges."""


class CrossCheckError(InputError):
    """A player's real play differs from that of its copies, so no exact figure holds."""


def is_steady(policy: Any, play: Callable[[Any, int], Iterator[np.ndarray]]) -> bool:
    """Whether a plain algorithm answers alike in two games played one after the other, and in the
    same two played in turns. `play(policy, seed)` gives its answers to a random input."""
    for moves in SHORT, LONG:
        first, second = stand_in(policy), stand_in(policy)
        answers: tuple[list[np.ndarray], ...] = [], []
        before = _contents(first), global_generators()
        for seed, given in enumerate(answers):
            with _ignoring_faults():
                given.extend(islice(play(first, seed), moves // 2))
        changed = (_contents(first), global_generators()) != before
        replays = [
            zip(given, play(second, seed), strict=False) for seed, given in enumerate(answers)
        ]
        try:
            pairs = filter(None, chain.from_iterable(zip_longest(*reversed(replays))))
            if not all(np.allclose(a, b, rtol=0, atol=1e-6, equal_nan=True) for a, b in pairs):
                return False
        except Exception as error:  # it could answer this before
            raise_if_interrupted(error)
            return False
        if not changed:
            break
    return True


def is_made_alike(make: Callable[[], Any], play: Callable[[Any, int], Iterator[Any]]) -> bool:
    """Whether `make()` gives the same algorithm each time. One that tosses a coin when it is made
    is steady from then on, so only its twins can show that."""

    def answers(policy: Any) -> list[Any]:
        given = list[Any]()
        for seed in range(2):
            with _ignoring_faults():
                given.extend(islice(play(policy, seed), 2 * SHORT))
        return given

    before, first = global_generators(), make()
    twins = _TWINS if global_generators() == before else _SUSPECT_TWINS
    seen, expected = [_contents(first)], cache(partial(answers, first))
    for twin in (make() for _ in range(twins)):
        if (contents := _contents(twin)) not in seen:
            seen.append(contents)
            pairs = zip_longest(expected(), answers(twin), fillvalue=math.inf)
            if not all(np.allclose(a, b, rtol=0, atol=1e-6, equal_nan=True) for a, b in pairs):
                return False
    return True


@contextmanager
def _ignoring_faults() -> Iterator[None]:
    """The match itself will show a fault of the policy, if it meets one."""
    try:
        yield
    except CrossCheckError:
        raise
    except Exception as error:
        raise_if_interrupted(error)


def _contents(policy: Any) -> object:
    """A policy may hold anything. What cannot be looked into counts as changed."""
    with suppress(Exception):
        return Fingerprint(policy).value
    return object()


def check_play(
    begun: Callable[[], Player], position: Any, moves: Callable[[], Iterable[Move]], seed: int = 0
) -> None:
    """Raise unless real play of `moves()` bears out the copies. `begun()` gives a new player."""
    player, rng = begun(), np.random.default_rng(seed)
    name = type(player).__name__
    try:
        if not _copies_agree(player, position, moves(), rng) or Fingerprint(player).generators:
            raise CrossCheckError(
                f"the player {name} has randomness or memory that its branches cannot follow: toss "
                "only coins.choice, keep no generator, keep all memory on self and out of "
                "`shared`, and rely neither on a set's order nor on a view of an earlier state"
            )
        if declares_memory(type(player)) and not _merges_hold(begun(), position, moves(), rng):
            raise CrossCheckError(
                f"{name}.memory() leaves out something that its moves depend on: two branches that "
                "agree in it went on differently"
            )
    except TooManyCopiesError:  # then its play is sampled, and rests on no copy
        return


def check_random_play(
    begun: Callable[[], Player], position: Any, game: Callable[[int], Iterable[Move]]
) -> None:
    """`check_play` on two random `game(seed)`, and on more if a global generator is in use."""
    clone(begun())
    before = global_generators()
    for seed in range(LONG // SHORT):
        with _ignoring_faults():
            check_play(begun, position, partial(_opening, game, seed), seed)
        if seed and global_generators() == before:
            return


def _opening(game: Callable[[int], Iterable[Move]], seed: int) -> Iterable[Move]:
    return islice(game(seed), SHORT)


class _EvenCoins(Coins):
    """Takes every possible outcome equally often, so rare ones are met, and notes their chance."""

    chance = 1.0

    def _toss(self, count: int, chances: np.ndarray | None) -> int:
        outcome = super()._toss(count, None)
        self.chance *= 1 / count if chances is None else float(chances[outcome])
        return outcome


def _copies_agree(
    player: Player, position: Any, moves: Iterable[Move], rng: np.random.Generator
) -> bool:
    """Whether `player` takes only steps that its copies take, and with no higher chance.

    `alike` holds the copies that could have made its moves so far.
    """
    copies = Copies(declared=False)
    alike = list(copies.begin(position, clone(player)))
    for done, move in enumerate(moves):
        first = _by_position(copies.step({alike[0]: 1.0}, move)[0])
        mixtures = [copies.step({one: 1.0}, move)[0] for one in alike]
        if not _same(first, _by_position(mixtures[0])):  # the first time changed what they share
            return False
        position, _ = move(player, position, coins := _EvenCoins(rng))
        possible: dict[Hashable, Copy] = {}
        for mixture in mixtures:
            if _by_position(mixture).get(position, 0) >= coins.chance * (1 - 1e-9):
                possible |= {one.key: one for one in mixture if one.position == position}
        own = possible.get(copies.key(position, player)) if len(possible) > 1 else None
        alike = [own] if own else list(possible.values())
        if not alike or copies.asked > _MOST_ASKED * (SHORT + done):
            break
    return bool(alike)


def _merges_hold(
    player: Player, position: Any, moves: Iterable[Move], rng: np.random.Generator
) -> bool:
    """Whether histories that agree in `memory()` have the same chances of each next one."""
    copies, key = Copies(declared=False), Copies().key
    groups = [list(copies.begin(position, player))]
    for move in moves:
        following: dict[Hashable, list[Copy]] = {}
        for group in groups:
            futures = [dict[Hashable, float]() for _ in group]
            for one, future in zip(group, futures, strict=True):
                for other, chance in copies.step({one: 1.0}, move)[0].items():
                    merged = key(other.position, other.player)
                    future[merged] = future.get(merged, 0.0) + chance
                    following.setdefault(merged, []).append(other)
            if not _same(futures[0], futures[-1]):
                return False
        groups = _some(list(following.values()), _KEPT_MEMORIES, rng)
        groups = [_some(list(dict.fromkeys(group)), 2, rng) for group in groups]
    return True


def _by_position(mixture: Mixture) -> dict[Hashable, float]:
    chances: dict[Hashable, float] = {}
    for one, chance in mixture.items():
        chances[one.position] = chances.get(one.position, 0.0) + chance
    return chances


def _same(one: dict[Hashable, float], other: dict[Hashable, float]) -> bool:
    return all(math.isclose(chance, other.get(key, 0), rel_tol=1e-6) for key, chance in one.items())


def _some(items: list[Any], count: int, rng: np.random.Generator) -> list[Any]:
    return [items[place] for place in rng.permutation(len(items))[:count]]
