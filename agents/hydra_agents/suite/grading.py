"""A policy's grade on a task."""

import math
from contextlib import closing
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hydra_agents.attacks.effort import CLEARLY_BELOW
from hydra_agents.attacks.known import sorted_out
from hydra_agents.hydra.worst_case import worst_case
from hydra_agents.kserver.attacks.attack import UNPRICED
from hydra_agents.kserver.attacks.climbing import check_size
from hydra_agents.kserver.playing.system import system_of
from hydra_agents.kserver.proofs.graph import work_graph
from hydra_agents.kserver.proofs.optimum.tabled import TableAlgorithm
from hydra_agents.kserver.ratio import ratio_of
from hydra_agents.learned.recurrent import attackable, has_coins_and_memory
from hydra_agents.networks.normalisers import normalisers
from hydra_agents.suite.adversaries import adversary_value
from hydra_agents.suite.frozen import find_task
from hydra_agents.suite.sampling import sampled_values
from hydra_agents.suite.task import Kind, Task, Value
from hydra_agents.suite.workers import ChildError, checked_limits, in_child, side_by_side
from hydra_env import registry
from hydra_env.errors import MOST_EFFORT, InputError, checked_effort, entry_point, whole
from hydra_env.hydra import policy as hydra
from hydra_env.hydra.tree import Tree
from hydra_env.kserver import policy as kserver
from hydra_env.kserver.instance import Instance
from hydra_env.numerics import sample_mean

_ROUNDING = 1e-6
_SECOND_EFFORT = 4
"""A failed attack is tried again with so many times the effort."""
_MOST_QUEUED = 10_000
"""Attacks that wait for a child process. Each holds memory, and a proof may make them needless."""
_DOUBTS: list[Kind] = ["exact", "attacked", "measured", "attack failed"]
"""A mean over trees has the last of its parts' kinds."""
_MEASURED = (
    "the value is only measured: the algorithm's state never repeated, so in a longer game its "
    "ratio may be higher or lower"
)
_RECURRENT = (
    "the value is what one attack cost in sampled plays. That attack was found on an approximation "
    "of the model's memory, so the worst case may be higher"
)


@dataclass(frozen=True)
class Grade:
    """How far a policy is from a task's best."""

    task: str
    score: float
    """0 at the task's floor and 1 at its best. It is never below −1."""
    value: float | None
    """An adversary's cost, or an algorithm's worst case or competitive ratio. None if it failed."""
    kind: Kind
    """"exact"; "attacked", where a stronger attack may lower the score; "measured", for a ratio
    that was seen in a long game and is no bound; "attack failed", which scores at most 0; "sample
    mean", for an adversary or a recurrent model that draws random numbers; or "failed"."""
    interval: tuple[float, float] | None = None
    """The 95% confidence interval of a sample mean's value."""
    notes: list[str] = field(default_factory=list)
    """In words: why it failed, and what else stood in the way."""
    effort: float = 1.0
    """The `effort` that was asked for."""
    attacks: int = 1
    """The number of `attacks` that was asked for."""
    attack: dict[str, Any] | None = field(default=None, repr=False)
    """The moves behind the value: `tree` and `kills`; `prefix` and `cycle`, for a ratio; or a
    k-server adversary's `requests`. Of several trees it is the costliest, and an algorithm's has
    the rest in `others`. For a sample mean it is the first game. None if the grade failed."""
    gap: float | None = None
    """abs(value / best − 1), which still tells policies apart where the score is near −1."""
    weak: bool = False
    """Whether the attack saw evidence that the value is much too low. `notes` gives it."""


@entry_point
def grade(
    policy: Any,
    task: Task | str,
    *,
    attacks: int = 1,
    effort: float = 1.0,
    timeout: float | None = None,
    memory: float | None = None,
    known: Any = (),
    jobs: int = 1,
) -> Grade:
    """Grade a policy in any form on a task, or on the task of that name. Grades repeat.

    An algorithm whose value is not proved meets so many `attacks`, each with a seed of its own,
    and the strongest counts. `effort` scales the work of each. Each replays the task's own known
    attacks and those in `known`, as `worst_case` and `competitive_ratio` take them. Up to `jobs`
    attacks run side by side, unless there is a `timeout`. The grade does not depend on `jobs`.

    With `timeout`, in seconds, it is graded in a child process, which may take `memory` gigabytes
    (4). A policy that crashes, hangs or breaks the rules there gets the score −1, and its cause in
    `notes`. This is no sandbox: the policy can do all that you can.
    """
    task, limits = find_task(task), checked_limits(timeout, memory)
    attacks, effort = whole("attacks", attacks, 1), checked_effort(effort)
    jobs = whole("jobs", jobs, 1)
    if limits is None:
        return graded(policy, task, attacks, effort, known, jobs)
    _known(task, known)  # a fault of the task or of an attack is not the policy's
    try:
        return in_child(graded, (_portable(policy), task, attacks, effort, known), limits)
    except ChildError as cause:
        return Grade(task.name, -1.0, None, "failed", None, [str(cause)], effort, attacks)


def _portable(policy: Any) -> Any:
    """A Stable-Baselines3 model without what only training needs, which is large or holds files."""
    if registry.is_model(policy):
        policy = copy(policy)
        policy.hydra_env_normalisers = normalisers(policy)  # each would lose the one inside it
        policy.env = policy.replay_buffer = policy.rollout_buffer = None
        policy.set_logger(None)
    return policy


def graded(
    policy: Any, task: Task, attacks: int = 1, effort: float = 1.0, known: Any = (), jobs: int = 1
) -> Grade:
    """`grade` in this process."""
    search = _Search(attacks, effort, jobs, _known(task, known))
    if task.is_adversary:
        found = adversary_value(policy, task)
    elif has_coins_and_memory(policy):
        found = _recurrent_value(policy, task, search)
    else:
        found = _algorithm_value(policy, task, search)
        at_stake = found.kind == "attack failed" and task.score(found.value) > 0
        if at_stake and effort * _SECOND_EFFORT <= MOST_EFFORT:
            found = _algorithm_value(policy, task, search._replace(effort=effort * _SECOND_EFFORT))
    _check_possible(found, task)
    score, notes = task.score(found.value), list(dict.fromkeys(found.notes))
    failed = found.kind == "attack failed"
    details = found.interval, notes, effort, attacks, found.attack, task.gap(found.value)
    score, weak = min(score, 0.0) if failed else score, found.weak or failed
    return Grade(task.name, score, found.value, found.kind, *details, weak)


class _Search(NamedTuple):
    attacks: int
    effort: float
    jobs: int
    known: list[tuple[Tree | Instance, list[Any]]]
    """Each of the task's trees, or its one k-server instance, with the attacks known there."""


def _known(task: Task, known: Any) -> list[tuple[Tree | Instance, list[Any]]]:
    instances = task.instances()
    given = sorted_out(known, instances)
    if task.is_adversary and any(given):
        raise InputError(f"known attacks are for an algorithm, and {task.name} grades an adversary")
    own = sorted_out(task.known_attacks, instances, insist=False)
    return [(where, [*a, *b]) for where, a, b in zip(instances, own, given, strict=True)]


def known_by_task(known: Any, tasks: list[Task]) -> list[list[Any]]:
    """For each task, the known attacks that can be played in it. Each must fit some task."""
    if all(task.is_adversary for task in tasks):
        return [known] * len(tasks)  # each grade will refuse them
    instances = [[] if task.is_adversary else task.instances() for task in tasks]
    fitting = iter(sorted_out(known, [where for own in instances for where in own]))
    return [[attack for _ in own for attack in next(fitting)] for own in instances]


def _check_possible(found: Value, task: Task) -> None:
    if not found.value >= 0:
        raise InputError(f"the policy's cost came out as {found.value}, which is no cost")
    beyond = found.value - task.best if task.is_adversary else task.best - found.value
    sampled = found.interval and not task.is_adversary
    if task.best_is != "record" and beyond > _ROUNDING and not sampled:
        raise InputError(
            f"the value {found.value:.4f} lies beyond the proved {task.best_is} of {task.name}, "
            f"{task.best:.4f}: what the policy declares is false, or the task's best is"
        )


def _algorithm_value(policy: Any, task: Task, search: _Search) -> Value:
    cases = _strongest(policy, search)
    found = Value(
        float(np.mean([case.value for case in cases])),
        max((case.kind for case in cases), key=_DOUBTS.index),
        _joint_attack(cases),
        tuple(note for case in cases for note in case.notes),
        weak=any(case.weak for case in cases),
    )
    shortfall = -math.inf if task.best_is == "record" else task.best - found.value
    if shortfall > CLEARLY_BELOW * task.best and found.kind != "exact":
        note = (
            f"the attack failed: at effort {search.effort:g} it found {found.value:.4f}, and "
            f"every algorithm can be made to pay {task.best:.4f}"
        )
        return found._replace(value=task.best, kind="attack failed", notes=(note, *found.notes))
    is_close = shortfall > 0 and (found.kind != "exact" or shortfall <= _ROUNDING)
    return found._replace(value=task.best) if is_close else found


def _recurrent_value(model: Any, task: Task, search: _Search) -> Value:
    """An attack is found on the model's approximation, and then priced by true plays."""
    instances = task.instances()
    stand_in = attackable(model, isinstance(instances[0], Tree))
    cases = _strongest(stand_in, search)
    samples = [
        sampled_values(model, one, case.attack) for one, case in zip(instances, cases, strict=True)
    ]
    attack, values = _joint_attack(cases), np.mean(samples, axis=0)
    if np.isinf(values).any():
        return Value(math.inf, "attacked", attack, (_RECURRENT,))
    mean, interval = sample_mean(values)
    if task.best_is != "record" and interval[1] < task.best:
        note = f"the attack failed: it found {mean:.4f}, which is below the {task.best_is}"
        return Value(task.best, "attack failed", attack, (note, _RECURRENT))
    return Value(mean, "sample mean", attack, (_RECURRENT,), interval)


def _joint_attack(cases: list[Value]) -> dict[str, Any]:
    first, *others = (case.attack for case in sorted(cases, key=lambda case: -case.value))
    return first | {"others": others} if others else first


def _strongest(policy: Any, search: _Search) -> list[Value]:
    """On each instance, the costliest of the attacks with the seeds 0, 1, …, or a proof."""
    cases = []
    for instance, known in search.known:
        found = _attacks(policy, instance, known, search)
        best = max(found, key=lambda one: (one.kind == "exact", one.value, not one.weak))
        # What one attack could not price stays unpriced, whatever another has found.
        unpriced = [one for one in found if UNPRICED in one.notes and best.kind != "exact"]
        cases.append(
            unpriced[0]._replace(value=best.value, attack=best.attack) if unpriced else best
        )
    return cases


def _attacks(policy: Any, instance: Any, known: list[Any], search: _Search) -> list[Value]:
    """What each seed finds, up to the first proof. An attack that fails in a child process is made
    again in this one, so that an error too is the same for any number of jobs."""
    attack, found, ahead = _on_tree if isinstance(instance, Tree) else _on_servers, [], {}
    if min(search.jobs, search.attacks) > 1:
        sent, seeds = _portable(policy), range(min(search.attacks, _MOST_QUEUED))
        jobs = ((sent, instance, search.effort, seed, known) for seed in seeds)
        with closing(side_by_side(attack, jobs, search.jobs)) as ended:
            for seed, value in ended:
                if isinstance(value, Exception):
                    break
                ahead[seed] = value
                if 0 in ahead and ahead[0].kind == "exact":
                    break
    for seed in range(search.attacks):
        found.append(ahead.get(seed) or attack(policy, instance, search.effort, seed, known))
        if found[-1].kind == "exact":
            break
    return found


def _on_tree(policy: Any, tree: Any, effort: float, seed: int, known: list[Any]) -> Value:
    case = worst_case(tree, policy, effort=effort, seed=seed, known=known)
    kills = {"tree": tree.name, "kills": case.kills}
    return Value(case.cost, "exact" if case.exact else "attacked", kills, (*case.notes,))


def _on_servers(policy: Any, instance: Any, effort: float, seed: int, known: list[Any]) -> Value:
    algorithm = kserver.make_algorithm(policy, instance)
    ratio = ratio_of(algorithm, instance, False, effort, upper=False, seed=seed, known=known)
    cycle = {"prefix": list(map(list, ratio.prefix)), "cycle": list(map(list, ratio.cycle))}
    notes = *[_MEASURED] * ratio.measured, *ratio.notes
    return Value(ratio.lower, ratio.kind, cycle, notes, weak=ratio.weak)


def check_policy(policy: Any, task: Task) -> None:
    """Refuses a policy that cannot play the task, before any work is done."""
    for instance in task.instances():
        if isinstance(instance, Tree):
            (hydra.make_adversary if task.is_adversary else hydra.make_algorithm)(policy, instance)
        elif task.is_adversary:
            kserver.instance_and_adversary(instance.k, instance.n, instance.start, policy)
        elif isinstance(algorithm := kserver.make_algorithm(policy, instance), TableAlgorithm):
            work_graph(system_of(instance, False), 0)  # the table itself may take minutes
        else:
            check_size(algorithm, instance)
