"""What an attack on a k-server algorithm is given. `search.py` lists the attacks."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hydra_agents.kserver.playing.tracing import Reads
from hydra_agents.kserver.playing.tracked import Cycle, Subject, TrackedRun
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.protocol import KServerAlgorithm

SMALL = 16
"""Up to so many configurations, the attacks that try every request always run too."""
GROWS = "the lower bound still grows as the attack gets longer, so the ratio may be unbounded"
UNPRICED = (
    "the attack failed: free requests still cost this algorithm something when the attack ran out "
    "of work, so its ratio is higher by an unknown amount, and may be unbounded"
)


class Habits(NamedTuple):
    """How an algorithm was seen to play. It tells which attacks are worth their time."""

    pays_when_free: bool
    """Whether some of its mass was seen off the support."""
    suit_parts: bool
    """Whether it seems symmetric and forgetful, and soon stops paying for free requests."""
    batched: bool
    """Whether one more game in a batch costs microseconds, and not a call into Python."""
    compiled: bool
    """Whether it has a kernel for kills."""


class Allies(NamedTuple):
    """Policies that help a search. It is handed them, since attacks know no policy by name."""

    sparring: KServerAlgorithm
    """A good algorithm that is quick to play. What beats it often beats others."""
    learned: Callable[[Instance, KServerAlgorithm, Sequence[int]], Cycle]
    """A trained adversary's cycle of kills, in whose halves OPT rises by one of these numbers."""


@dataclass(frozen=True)
class Round:
    """One round of attacks on one algorithm."""

    subject: Subject
    reads: Reads | None
    """What the algorithm reads of the game. None if its state cannot be told."""
    habits: Habits
    number: int
    """From 0. Every effort, however small, has the first round."""
    effort: float
    """The size of this round. An attack's work should be in proportion."""
    seed: int
    found: list[Cycle]
    """All that the attacks have found so far, priced, the latest last."""
    below: Cycle | None
    """The costliest so far against the same algorithm with one server fewer, if it plays that."""
    is_top: bool
    """Whether this is the instance that was asked for, and not a lower rung of the ladder."""
    kept: dict[str, Any]
    """Where an attack may keep what it needs in later rounds, under its own name."""
    allies: Allies

    @property
    def best(self) -> Cycle:
        """The costliest of `found`, which must not be empty."""
        return max(self.found, key=lambda cycle: cycle.ratio)

    @property
    def needs_long_inputs(self) -> bool:
        """Whether parts alone may fall short, or other attacks take little time."""
        return not self.habits.suit_parts or self.subject.system.size <= SMALL

    @property
    def can_drain(self) -> bool:
        """Whether the algorithm's free requests can be taken to their limit."""
        return TrackedRun(self.subject, self.reads).can_drain

    @property
    def drains_kills(self) -> bool:
        """Whether each server has two points, and the algorithm pays for free requests, which can
        be taken to their limit. A kernel does that by itself."""
        pays = self.habits.pays_when_free and not self.habits.compiled
        two = max(self.subject.instance.n) == 2
        return pays and two and self.can_drain


class Attack(NamedTuple):
    name: str
    search: Callable[[Round], Iterable[Cycle]]
    """Gives cycles of requests. It need not price them, and may give none.

    In the place of a request it may put `DRAIN`: the free requests, for as long as they gain.
    """
