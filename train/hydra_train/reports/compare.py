"""Algorithms × adversaries on one instance, a user's policies beside the reference ones."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

from hydra_agents.hydra.algorithms.herc import Herc
from hydra_agents.hydra.proofs.game_value import game_value
from hydra_agents.hydra.worst_case import worst_case
from hydra_agents.learned.loading import shipped_folder
from hydra_env import registry, roles
from hydra_env.errors import InputError, entry_point
from hydra_env.hydra import policy as hydra_policy
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.rules import HydraGames
from hydra_env.hydra.specs import TreeLike, make_tree
from hydra_env.players.coins import TooManyCopiesError
from hydra_env.progress import progress
from hydra_train.reports.tables import Record, Table, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUICK_LEAVES = 6
"""Up to here the game is solved in seconds, so reports show its value unasked."""

P = TypeVar("P")
T = TypeVar("T")
Policies: TypeAlias = P | Iterable[P] | Mapping[str, P]
"""One policy, several, or a dict from the names to show."""
_MAY_REFUSE = "confine", "search", "balanced", "cycle", "spread"
"""These have limits of their own, so their refusal is no fault of the user's algorithm."""
_OWN_COLUMNS = (
    *("algorithm", "worst", "worst is", "proved bound", "optimum", "optimum at most", "cut short"),
    *("ratio", "ratio at most", "ratio is", "format_version"),
)
_NO_SEARCH = (
    "The ranking and vs herc hold for these adversaries alone, and a true worst case may be far "
    "higher: add the adversary search."
)
_SAMPLED = "{} against {} is not exact but a sample mean, with the 95% interval {:.4f} to {:.4f}."


class MatchResult(NamedTuple):
    value: float
    is_worst: bool = False
    """Whether no adversary can get more."""
    interval: tuple[float, float] | None = None
    """For a sample mean."""


@dataclass(frozen=True)
class Comparison(Table):
    """A row for each algorithm, best first; see `text`, `markdown`, `csv`, `json` and `plot`."""

    adversaries: list[str] = field(default_factory=list)
    optimum: float | None = None

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """A line for each algorithm, with a marker for each adversary. `path` also saves it."""
        from hydra_train.reports.plots import matches

        # A k-server table is ranked by a figure that has no budget, so that is drawn too.
        shown = [*self.adversaries, *["ratio"] * ("ratio" in self.columns)]
        results = [[record[column] for column in shown] for record in self.records()]
        names = [row[0] for row in self.rows]
        return matches(self.title, names, shown, results, self.optimum, path)


@entry_point
def compare_hydra(
    tree: TreeLike = "factorial:4",
    algorithms: Policies[hydra_policy.HydraAlgorithmLike] = (),
    adversaries: Policies[hydra_policy.HydraAdversaryLike] = (),
    *,
    seed: int = 0,
    only: bool = False,
) -> Comparison:
    """Every algorithm against every adversary on one tree, yours beside the reference ones.

    Each side takes one policy, a list, or a dict from names. With `only`, yours replace ours.
    """
    tree = make_tree(tree)
    solvable = len(tree.leaves) <= QUICK_LEAVES
    rows = Side("hydra-algorithm", tree, algorithms, only, hydra_policy.make_algorithm, "herc")
    columns = Side("hydra-adversary", tree, adversaries, only, hydra_policy.make_adversary)
    rows.offer("minimax", solvable)

    def play(name: str, rival: str) -> MatchResult:
        algorithm, adversary = rows.policies[name], columns.policies[rival]
        if isinstance(adversary, str) and adversary == "search":
            found = worst_case(tree, algorithm)
            return MatchResult(found.cost, is_worst=found.exact)
        result = evaluate_hydra(tree, algorithm, adversary, seed)
        return MatchResult(result.cost, interval=result.interval)

    optimum = game_value(tree).cost if solvable else None
    bounds = {
        "herc": Herc.potential(HydraGames(tree).state()),
        "dfs": 2.0 * (tree.size - 1),
        "minimax": optimum,
    }
    notes = [f"Each cell is an exact expected cost; random plays the order of seed {seed}."]
    notes += [_NO_SEARCH] * ("search" not in columns.policies)
    notes += tree.notes
    records = play_matches(rows, columns, play, bounds, notes)
    if solvable:
        records = [record | {"optimum": optimum} for record in records]
    title, rivals = f"Expected cost on {tree.name}", list(columns.policies)
    return Comparison.of(title, records, notes, adversaries=rivals, optimum=optimum)


class Side:
    """Policies by name. Ours may sit a match out; a fault in the user's `own` is an error."""

    def __init__(
        self,
        role: str,
        instance: Any,
        given: Any,
        only: bool,
        check: Callable[[Any, Any], Any],
        baseline: str | None = None,
    ) -> None:
        self.baseline = baseline
        if isinstance(given, str | os.PathLike) or not isinstance(given, Iterable):
            given = [given]
        pairs = given.items() if isinstance(given, Mapping) else [(None, spec) for spec in given]
        ours = [
            *registry.policy_names(role),
            *["pretrained"] * bool(shipped_folder(role, instance)),
        ]
        self.policies: dict[str, Any] = {
            name: name for name in ours if name == baseline or not (only and pairs)
        }
        self.own: set[str] = set()
        for name, spec in pairs:
            check(spec, instance)
            name = roles.describe(spec) if name is None else str(name)
            if not (isinstance(spec, str) and spec == name and name in ours):
                while name in (*ours, *self.own, *_OWN_COLUMNS) or name.startswith("vs "):
                    name = f"your {name}"
            self.policies[name] = spec
            self.own.add(name)

    def offer(self, name: str, wanted: bool) -> None:
        """One of ours stays only if it is `wanted`, or the user has named it."""
        if not wanted and name not in self.own:
            self.policies.pop(name, None)


def attempt(
    what: str,
    cases: Collection[P],
    work: Callable[[P], T],
    is_fault: Callable[[P, InputError], bool],
    label: Callable[[P], str] = str,
) -> tuple[dict[P, T], dict[P, InputError]]:
    """The result of each case, or its refusal. A refusal that is the user's fault is raised."""
    results, refusals = {}, {}
    with progress(what, len(cases)) as advance:
        for done, case in enumerate(cases):
            advance(min(done, 1), printable(label(case)))
            try:
                results[case] = work(case)
            except InputError as error:
                if is_fault(case, error):
                    raise InputError(f"{label(case)}: {error}") from None
                refusals[case] = error.with_traceback(None)
    return results, refusals


def play_matches(
    algorithms: Side,
    adversaries: Side,
    play: Callable[[str, str], MatchResult],
    bounds: Mapping[str, float | None],
    notes: list[str],
) -> list[Record]:
    """A record for each algorithm, best first. What a reader should know is added to `notes`."""

    def is_fault(pair: tuple[str, str], error: InputError) -> bool:
        own_algorithm = pair[0] in algorithms.own and pair[1] not in _MAY_REFUSE
        own_adversary = pair[1] in adversaries.own and pair[0] == algorithms.baseline
        return (own_algorithm or own_adversary) and not isinstance(error, TooManyCopiesError)

    pairs, label = list(product(algorithms.policies, adversaries.policies)), " against ".join
    cells, refusals = attempt("playing matches", pairs, lambda pair: play(*pair), is_fault, label)
    notes += [_SAMPLED.format(*pair, *c.interval) for pair, c in cells.items() if c.interval]
    for cause in dict.fromkeys(map(str, refusals.values())):
        matches = (label(pair) for pair, error in refusals.items() if str(error) == cause)
        notes.append(f"{'; '.join(matches)}: {cause}")

    def worst(name: str | None) -> float | None:
        return max((cell.value for (own, _), cell in cells.items() if own == name), default=None)

    def record(name: str) -> Record:
        row = {rival: cells.get((name, rival)) for rival in adversaries.policies}
        top, base = worst(name), worst(algorithms.baseline)
        played = [cell for cell in row.values() if cell]
        kind = "exact" if any(cell.is_worst for cell in played) else "lower bound"
        kind = "sample mean" if any(c.interval and c.value == top for c in played) else kind
        return {
            "algorithm": name,
            **{rival: cell and cell.value for rival, cell in row.items()},
            "worst": top,
            "worst is": kind if played else None,
            f"vs {algorithms.baseline}": None if top is None or base is None else top - base,
            "proved bound": bounds.get(name),
        }

    records = map(record, algorithms.policies)
    return sorted(records, key=lambda r: (r["worst"] is None, round(r["worst"] or 0, 9)))
