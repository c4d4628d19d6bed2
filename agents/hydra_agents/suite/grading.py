"""A policy's grade on a task."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from hydra_agents.hydra.worst_case import worst_case
from hydra_agents.kserver.ratios.graph import work_graph
from hydra_agents.kserver.ratios.optimum.tabled import TableAlgorithm
from hydra_agents.kserver.ratios.ratio import ratio_of
from hydra_agents.kserver.ratios.system import system_of
from hydra_agents.suite.child import ChildError, checked_limits, in_child
from hydra_agents.suite.frozen import find_task
from hydra_agents.suite.task import Task
from hydra_env import registry
from hydra_env.errors import InputError, entry_point, whole
from hydra_env.hydra import policy as hydra
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.specs import make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.kserver import policy as kserver
from hydra_env.kserver.evaluate import evaluate_kserver
from hydra_env.kserver.instance import Instance, make_budget
from hydra_env.numerics import sample_mean

Kind = Literal["exact", "attacked", "sample mean", "failed"]

_PLAYS = 256
"""Of an adversary that tosses coins. The floors are means over the same seeds."""
_ALIKE = 16
"""An adversary whose first plays all make the same moves is taken to toss none."""
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Grade:
    """How far a policy is from a task's best."""

    task: str
    score: float
    """0 at the task's floor and 1 at its best. It is never below −1."""
    value: float | None
    """An adversary's cost, or an algorithm's worst case or competitive ratio. None if it failed."""
    kind: Kind
    """"exact"; "attacked", where a stronger attack may lower the score; "sample mean", for an
    adversary that tosses coins; or "failed"."""
    interval: tuple[float, float] | None = None
    """The 95% confidence interval of a sample mean's value."""
    notes: list[str] = field(default_factory=list)
    """In words: why it failed, and what else stood in the way."""


class _Value(NamedTuple):
    value: float
    kind: Kind
    interval: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()


@entry_point
def grade(
    policy: Any,
    task: Task | str,
    *,
    attacks: int = 1,
    timeout: float | None = None,
    memory: float | None = None,
) -> Grade:
    """Grade a policy in any form on a task, or on the task of that name. Grades repeat.

    An algorithm whose value is not proved meets so many `attacks`, and the strongest counts.

    With `timeout`, in seconds, it is graded in a child process, which may take `memory` gigabytes
    (4). A policy that crashes, hangs or breaks the rules there gets the score −1, and its cause in
    `notes`. This is no sandbox: the policy can do all that you can.
    """
    task, limits = find_task(task), checked_limits(timeout, memory)
    attacks = whole("attacks", attacks, 1)
    if limits is None:
        return graded(policy, task, attacks)
    try:
        fields = in_child(graded, (_portable(policy), task, attacks), limits)
    except ChildError as cause:
        return Grade(task.name, -1.0, None, "failed", notes=[str(cause)])
    return Grade(**fields | {"interval": fields["interval"] and tuple(fields["interval"])})


def _portable(policy: Any) -> Any:
    """A Stable-Baselines3 model without what only training needs, which is large or holds files."""
    if registry.is_model(policy):
        policy = copy(policy)
        policy.env = policy.replay_buffer = policy.rollout_buffer = None
        policy.set_logger(None)
    return policy


def graded(policy: Any, task: Task, attacks: int = 1, *, effort: float = 1.0) -> Grade:
    """`effort` scales each attack on an algorithm."""
    if task.is_adversary:
        found = _adversary_value(policy, task)
    else:
        found = _algorithm_value(policy, task, effort, attacks)
    return Grade(task.name, task.score(found.value), *found[:3], list(dict.fromkeys(found.notes)))


def _algorithm_value(policy: Any, task: Task, effort: float, attacks: int) -> _Value:
    cases = [_strongest(policy, instance, effort, attacks) for instance in _instances(task)]
    kind: Kind = "exact" if all(case.kind == "exact" for case in cases) else "attacked"
    notes = (note for case in cases for note in case.notes)
    found = _Value(float(np.mean([case.value for case in cases])), kind, None, (*notes,))
    return found if task.best_is == "record" else _not_below(found, task.best)


def _strongest(policy: Any, instance: Tree | Instance, effort: float, attacks: int) -> _Value:
    """The costliest of the attacks with the seeds 0, 1, …, or the first that is a proof."""
    found = []
    for seed in range(attacks):
        if isinstance(instance, Tree):
            case = worst_case(instance, policy, effort=effort, seed=seed)
            value, exact, notes = case.cost, case.exact, case.notes
        else:
            algorithm = kserver.make_algorithm(policy, instance)
            ratio = ratio_of(algorithm, instance, False, effort, upper=False, seed=seed)
            value, exact, notes = ratio.lower, ratio.exact, ratio.notes
        if exact:
            return _Value(value, "exact", None, (*notes,))
        found.append(_Value(value, "attacked", None, (*notes,)))
    return max(found, key=lambda attack: attack.value)


def _not_below(found: _Value, least: float) -> _Value:
    """Every algorithm can be made to pay `least`."""
    if found.value >= least - _ROUNDING:
        return found._replace(value=max(found.value, least))
    cause = f"{found.value:.4f}, and every algorithm can be made to pay {least:.4f}"
    if found.kind == "exact":
        raise InputError(f"what the algorithm declares is false: that would give at most {cause}")
    return found._replace(value=least, notes=(f"the attack failed: it found {cause}", *found.notes))


def check_policy(policy: Any, task: Task) -> None:
    """Refuses a policy that cannot play the task, before any work is done."""
    for instance in _instances(task):
        if isinstance(instance, Tree):
            (hydra.make_adversary if task.is_adversary else hydra.make_algorithm)(policy, instance)
        elif task.is_adversary:
            kserver.instance_and_adversary(instance.k, instance.n, instance.start, policy)
        elif isinstance(kserver.make_algorithm(policy, instance), TableAlgorithm):
            work_graph(system_of(instance, False), 0)  # the table itself may take minutes


def _instances(task: Task) -> list[Any]:
    if task.role.startswith("kserver"):
        return [Instance(task.kwargs.get("k"), task.kwargs.get("n", 2), task.kwargs.get("start"))]
    return list(map(make_tree, task.trees or [task.kwargs.get("tree", "factorial:4")]))


def _adversary_value(policy: Any, task: Task) -> _Value:
    matches = [_matches(policy, task, instance) for instance in _instances(task)]
    costs, moves, notes = [], [], dict[str, None]()
    for seed in range(_PLAYS):
        plays = [match(seed) for match in matches]
        costs.append(float(np.mean([play.cost for play in plays])))
        moves.append([play.moves for play in plays])
        notes |= dict.fromkeys(note for play in plays for note in play.notes)
        known = all(play.deterministic for play in plays)
        if (known or len(moves) == _ALIKE) and moves.count(moves[0]) == len(moves):
            return _Value(costs[0], "exact", None, (*notes,))
    mean, interval = sample_mean(np.array(costs))
    return _Value(mean, "sample mean", interval, (*notes,))


class _Play(NamedTuple):
    cost: float
    moves: list[Any]
    deterministic: bool
    notes: tuple[str, ...] = ()


def _matches(policy: Any, task: Task, instance: Tree | Instance) -> Callable[[int], _Play]:
    """The adversary's match of each seed, under the rules of the task's environment.

    Each match makes the adversary afresh, so that a class carries nothing from one to the next.
    """
    if isinstance(instance, Tree):
        opponent = hydra.make_algorithm(task.kwargs.get("algorithm", "herc"), instance)

        def on_tree(seed: int) -> _Play:
            adversary = hydra.make_adversary(policy, instance)
            result = evaluate_hydra(instance, opponent, adversary, seed)
            return _Play(result.cost, result.kills, adversary.deterministic)

        return on_tree

    k, n, start = instance.k, instance.n, instance.start
    algorithm = kserver.make_algorithm(task.kwargs.get("algorithm", "reduction"), instance)
    opt, most = make_budget(task.kwargs.get("opt_budget"), task.kwargs.get("max_requests")).limits

    def on_servers(seed: int) -> _Play:
        adversary = kserver.instance_and_adversary(k, n, start, policy)[1]
        result = evaluate_kserver(k, n, algorithm, adversary, opt, most, seed, start=start)
        notes = [f"only the first {most} requests count, free ones included"]
        return _Play(
            sum(result.step_costs[:most]),
            result.requests[:most],
            adversary.deterministic,
            (*notes,) if len(result.requests) > most else (),
        )

    return on_servers
