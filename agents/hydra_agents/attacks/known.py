"""The attacks that a caller already knows, from each form in which they may be given."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydra_env.errors import InputError
from hydra_env.files.text import read_json, read_text
from hydra_env.hydra import policy as hydra
from hydra_env.hydra.protocol import HydraAdversary
from hydra_env.hydra.tree import Tree
from hydra_env.kserver import policy as kserver
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.protocol import KServerAdversary

_MOVES = "kills", "cycle", "requests"


class Repeated(NamedTuple):
    """The prefix, and then the cycle for ever. Each has a row of k points for each request."""

    prefix: np.ndarray
    cycle: np.ndarray


def sorted_out(
    known: Any, instances: Sequence[Tree | Instance], insist: bool = True
) -> list[list[Any]]:
    """For each tree or k-server instance, the known attacks that can be played on it.

    `known` is a list, or one thing that is no list. A result or a file may hold several attacks.
    With `insist`, at least one of each must fit somewhere.
    """
    known = known if isinstance(known, list | tuple | np.ndarray) else [known]
    if len(known) and any(all(_is_move(one, where) for one in known) for where in instances):
        raise InputError("known is a list of attacks, and these are moves: write known=[moves]")
    fitting: list[list[Any]] = [[] for _ in instances]
    for place, one in enumerate(known, 1):
        attacks, faults = list(_attacks_in(one)), []
        for attack in attacks:
            for where, own in zip(instances, fitting, strict=True):
                try:
                    playable(attack, where)
                    own.append(attack)
                except InputError as fault:
                    faults.append(fault)
        if insist and faults and len(faults) == len(attacks) * len(instances):
            raise InputError(f"known attack {place} cannot be played here: {faults[0]}")
    return fitting


def playable(attack: Any, where: Tree | Instance) -> HydraAdversary | KServerAdversary | Repeated:
    """One attack from `sorted_out`, checked."""
    on_tree = isinstance(where, Tree)
    if isinstance(attack, Mapping):
        if ("kills" in attack) != on_tree:
            raise InputError("it is an attack in the other game")
        name = next(name for name in _MOVES if name in attack)
        moves = _listed(attack, name)
        if name == "cycle" and isinstance(where, Instance):
            if not len(moves):
                raise InputError("its cycle is empty")
            parts = _listed(attack, "prefix"), moves
            return Repeated(*(kserver.checked_requests(where, part) for part in parts))
        attack = moves
    if isinstance(where, Tree):
        return hydra.make_adversary(attack, where)
    return kserver.instance_and_adversary(where.k, where.n, where.start, attack)[1]


def _listed(attack: Mapping[str, Any], name: str) -> Any:
    moves = attack.get(name, [])
    if isinstance(moves, str) or not isinstance(moves, Sequence | np.ndarray):
        raise InputError(f"its {name} must be a list, not {moves!r:.60}")
    return moves


def _is_move(one: Any, where: Tree | Instance) -> bool:
    if isinstance(where, Tree):
        return isinstance(one, Integral) or (isinstance(one, str) and one in (where.labels or ()))
    is_row = isinstance(one, list | tuple | np.ndarray) and len(one) == where.k
    return all(isinstance(point, Integral) for point in (one if is_row else [one]))


def _attacks_in(one: Any) -> Iterator[Any]:
    """Each is a dict as in `Grade.attack`, a list of moves, or an adversary."""
    if isinstance(one, str | os.PathLike) and Path(one).suffix.lower() == ".json":
        one = read_json(Path(one), read_text(Path(one)))
    elif is_dataclass(one) and type(one).__module__.startswith(("hydra_env.", "hydra_agents.")):
        one = vars(one)
    if not isinstance(one, Mapping):
        yield from [] if one is None else [one]  # a failed grade has no attack
    elif any(name in one for name in _MOVES):
        yield {name: value for name, value in one.items() if name != "others"}
        yield from one.get("others", ())
    elif "attack" in one:
        yield from _attacks_in(one["attack"])
    elif isinstance(one.get("tasks"), list):
        yield from (attack for grade in one["tasks"] for attack in _attacks_in(grade))
    else:
        raise InputError(
            "a known attack holds kills, or requests, or a prefix and a cycle; this one has only "
            f"{', '.join(map(str, one)):.200}"
        )
