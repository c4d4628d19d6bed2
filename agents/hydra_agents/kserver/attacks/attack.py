"""What an attack on a k-server algorithm is given. `search.py` lists the attacks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from hydra_agents.kserver.playing.tracing import Reads
from hydra_agents.kserver.playing.tracked import Cycle, Subject
from hydra_env.kserver.protocol import KServerAlgorithm

GROWS = "the lower bound still grows as the attack gets longer, so the ratio may be unbounded"
UNPRICED = (
    "the attack failed: free requests still cost this algorithm something when the attack ran out "
    "of work, so its ratio is higher by an unknown amount, and may be unbounded"
)


@dataclass(frozen=True)
class Round:
    """One round of attacks on one algorithm."""

    subject: Subject
    reads: Reads | None
    """What the algorithm reads of the game. None if its state cannot be told."""
    number: int
    """From 0. Every effort, however small, has the first round."""
    effort: float
    """The size of this round. An attack's work should be in proportion."""
    seed: int
    found: list[Cycle]
    """All that the attacks have found so far, priced, the latest last."""
    kept: dict[str, Any]
    """Where an attack may keep what it needs in later rounds, under its own name."""
    sparring: KServerAlgorithm
    """A good algorithm that is quick to play. What beats it often beats others."""


class Attack(NamedTuple):
    name: str
    search: Callable[[Round], Iterable[Cycle]]
    """Gives cycles of requests. It need not price them, and may give none.

    In the place of a request it may put `DRAIN`: the free requests, for as long as they gain.
    """
