"""`explain`: finds the moves that show a policy at its worst, and a reference to set beside it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hydra_agents.hydra.worst_case import worst_case
from hydra_agents.kserver.ratio import ratio_of
from hydra_agents.replay.board import Board
from hydra_agents.replay.hydra import HydraBoard
from hydra_agents.replay.kserver import KServerBoard
from hydra_agents.replay.replay import Replay, Side, compare
from hydra_agents.suite.adversaries import adversary_value
from hydra_agents.suite.frozen import find_task
from hydra_agents.suite.grading import check_policy, grade
from hydra_agents.suite.task import Task
from hydra_env.errors import InputError, TooLargeError, entry_point, whole
from hydra_env.hydra.run import MAX_STEPWISE_NODES
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.instance import Instance, PointCounts
from hydra_env.kserver.policy import make_algorithm
from hydra_env.players.adapters import Unsteady
from hydra_env.roles import describe

_SOURCES = {
    True: "the moves are its worst case, which is proved",
    False: "the moves are the strongest attack found, and a stronger one may exist",
}
_MOST_ROUNDS, _MOST_REQUESTS = 200, 5000
"""How long a cycle is repeated until the costs of both algorithms settle."""


@entry_point
def explain(
    policy: Any,
    task: Task | str | None = None,
    *,
    tree: TreeLike | None = None,
    k: int | None = None,
    n: PointCounts | None = None,
    reference: Any = None,
    adversary: Any = None,
    seed: int = 0,
    states: bool = False,
) -> Replay:
    """Show step by step where a policy loses: on a task, or as an algorithm on a `tree` or at `k`.

    An algorithm meets the strongest attack found, or else the `adversary`, which may also be a
    list of moves or a `Grade.attack`. Its `reference` answers the same moves: by default HERC, or
    the work function algorithm with random ties. For a competitive ratio, the steps are one round
    of the attack's cycle, once the costs have settled.

    On an adversary's task, the reference is the best adversary known, and makes its own moves.
    `seed` fixes a random `adversary` and, without a task, the attack. With `states`, each row of
    `Replay.steps` also has the masses and the work function.
    """
    seed, servers = whole("seed", seed), k is not None or n is not None
    if (task is not None) + (tree is not None) + servers != 1:
        raise InputError("explain needs one of a task, a tree and k, and only one")
    notes = [] if adversary is None else [_source(adversary, seed)]
    if task is None:
        setting = make_tree(tree) if tree is not None else Instance(k, 2 if n is None else n)
        return _of_algorithm(policy, setting, reference, adversary, seed, notes, states)
    task = find_task(task)
    if task.is_adversary and not isinstance(adversary, Mapping | None):
        raise InputError(f"on {task.name} the policy is the adversary, so give no other")
    if reference is not None:
        check_policy(reference, task)
    if adversary is None:
        check_policy(policy, task)  # a grade takes long, and takes more than a replay does
        adversary = (found := grade(policy, task)).attack
        notes = [f"its value on {task.name} is {found.value:.4f} ({found.kind})"]
        notes += ["the moves are those behind that grade"]
        notes += ["this is the first of those games"] * (found.kind == "sample mean") + found.notes
    setting, *others = task.instances()
    if others:
        named = adversary.get("tree") if isinstance(adversary, Mapping) else None
        setting = next((one for one in others if one.name == named), setting)
        notes.append(f"a grade is the mean over {len(task.trees)} trees, and this is one of them")
    if task.is_adversary:
        return _of_adversary(policy, task, setting, reference, adversary, notes, states)
    return _of_algorithm(policy, setting, reference, adversary, seed, notes, states)


def _source(adversary: Any, seed: int) -> str:
    if isinstance(adversary, Mapping | list | tuple | np.ndarray):
        return "the moves are a list that was given"
    return f"the moves are those of the adversary {describe(adversary)}, with the seed {seed}"


def _board(setting: Tree | Instance, algorithm: Any) -> Board:
    if setting.size > MAX_STEPWISE_NODES:
        raise TooLargeError(
            f"explain is limited to {MAX_STEPWISE_NODES:,} nodes or configurations; evaluate gives "
            "the cost of each step of a larger match"
        )
    if isinstance(setting, Tree):
        return HydraBoard(setting, algorithm)
    return KServerBoard(setting, algorithm)


def _of_algorithm(
    policy: Any,
    setting: Tree | Instance,
    reference: Any,
    adversary: Any,
    seed: int,
    notes: list[str],
    states: bool,
) -> Replay:
    own = _board(setting, policy)
    reference = own.reference if reference is None else reference
    other = _board(setting, reference)
    if adversary is None:
        adversary, notes = _strongest(policy, setting, seed)
    if own.game == "kserver" and isinstance(adversary, Mapping) and "cycle" in adversary:
        prefix, moves = (list(map(own.checked, adversary.get(k, ()))) for k in ("prefix", "cycle"))
        settled, found = _settle([own, other], prefix, moves)
    else:
        settled, (moves, found) = False, own.match(_listed(adversary, own), seed=seed)
    notes += found
    for board in own, other:
        if isinstance(board.algorithm, Unsteady):
            notes.append(f"the cost is one sample: {board.algorithm.cause}")
    sides = Side(describe(policy), own, moves), Side(describe(reference), other, moves)
    return compare(*sides, list(dict.fromkeys(notes)), settled=settled, states=states)


def _strongest(policy: Any, setting: Tree | Instance, seed: int) -> tuple[Any, list[str]]:
    if isinstance(setting, Tree):
        case = worst_case(setting, policy, seed=seed)
        return case.kills, [_SOURCES[case.exact], *case.notes]
    ratio = ratio_of(make_algorithm(policy, setting), setting, False, 1, upper=False, seed=seed)
    return {"prefix": ratio.prefix, "cycle": ratio.cycle}, [_SOURCES[ratio.exact], *ratio.notes]


def _listed(adversary: Any, board: Board) -> Any:
    """A `Grade.attack` as its list of moves."""
    if not isinstance(adversary, Mapping):
        return adversary
    if (key := "kills" if board.game == "hydra" else "requests") not in adversary:
        raise InputError(f"this attack has no {key}, so it cannot be played {board.where}")
    return adversary[key]


def _settle(boards: list[Board], prefix: list[int], cycle: list[int]) -> tuple[bool, list[str]]:
    """Play the prefix, and then the cycle until a round costs what the one before did. Tells
    whether that came about for the first board, and gives notes."""
    for board in boards:
        for move in prefix:
            board.play(move)
    rounds: list[Any] = []
    most, same = max(min(_MOST_REQUESTS // max(len(cycle), 1), _MOST_ROUNDS), 2), np.zeros(2, bool)
    while len(rounds) < most and not same.all():
        rounds.append([[board.play(move)["cost"] for move in cycle] for board in boards])
        if len(rounds) > 1:
            same = np.isclose(rounds[-1], rounds[-2], rtol=1e-9, atol=1e-14).all(axis=1)
    played = len(prefix) + len(rounds) * len(cycle)
    notes = [f"this is one round of a cycle, after {played:,} earlier requests"]
    for whose in np.array(["policy's", "reference's"])[~same]:
        notes.append(f"the {whose} costs still change from round to round")
    return bool(same[0]), notes


def _of_adversary(
    policy: Any,
    task: Task,
    setting: Tree | Instance,
    reference: Any,
    attack: Any,
    notes: list[str],
    states: bool,
) -> Replay:
    opponent, words = task.argument("algorithm"), task.best_command.split()
    if isinstance(opponent, list | tuple):
        opponent = opponent[0]
        notes.append("both adversaries meet the first of the task's algorithms")
    if reference is None:
        reference = words[2] if words[1:2] == ["grade"] else "search"
    trees: Any = (setting,) if task.trees else ()
    one_game = replace(task, trees=trees, kwargs={**task.kwargs, "algorithm": opponent})
    sides = []
    for who, moves in (policy, attack), (reference, adversary_value(reference, one_game).attack):
        board = _board(setting, opponent)
        sides.append(Side(describe(who), board, board.match(_listed(moves, board))[0]))
    return compare(
        sides[0],
        sides[1],
        [*notes, "each side makes its own moves"],
        describe(opponent),
        states=states,
    )
