"""The paper's claims, each measured beside its bound."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hydra_agents.hydra.adversaries import confine as hydra_confine
from hydra_agents.hydra.algorithms.herc import Herc
from hydra_agents.hydra.worst_case import worst_case
from hydra_agents.kserver.adversaries import confine
from hydra_agents.kserver.ratio import competitive_ratio, optimal_ratio
from hydra_env.hydra.evaluate import evaluate_hydra
from hydra_env.hydra.rules import HydraGames
from hydra_env.hydra.specs import make_tree
from hydra_env.kserver.evaluate import KServerResult, evaluate_kserver
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.offline.optimum import offline
from hydra_train.reports.tables import Table

_ROUNDING = 1e-9
_LONG_BUDGET = 200


class Check(NamedTuple):
    topic: str
    quantity: str
    k: int
    measured: float
    relation: str
    bound_name: str
    bound: float

    @property
    def holds(self) -> bool:
        excess = self.measured - self.bound
        return bool((excess if self.relation == "<=" else -excess) <= _ROUNDING)


def checks(quick: bool = False) -> Iterator[Check]:
    """With `quick`, the largest instances are left out."""
    yield from _herc(range(2, 6 if quick else 10))
    yield from _determinism(range(3, 5 if quick else 7))
    yield from _reduction(range(2, 4 if quick else 7))
    yield from _code(range(16, 17 if quick else 21, 2))
    yield from _confine("reduction", range(4, 7 if quick else 13, 2))
    yield from _confine("marking", range(4, 9 if quick else 17, 4))
    yield from _warm_up(range(2, 5 if quick else 9, 2))


def _herc(ks: range) -> Iterator[Check]:
    topic = "HERC on factorial:k"
    for k in ks:
        tree = make_tree(f"factorial:{k}")
        worst, potential = worst_case(tree).cost, Herc.potential(HydraGames(tree).state())
        confined = evaluate_hydra(tree, "herc", "confine").cost
        floor = hydra_confine.lower_bound(tree)
        yield Check(topic, "worst case", k, worst, "<=", "potential", potential)
        yield Check(topic, "cost against confine", k, confined, ">=", "mindist (H(|Q|) - 1)", floor)


def _determinism(ks: range) -> Iterator[Check]:
    topic = "deterministic against randomized"
    for k in ks:
        tree = make_tree(f"factorial:{k}")
        floor = tree.size - 1.0
        for name in "dfs", "nearest":
            cost = evaluate_hydra(tree, name, "likeliest").cost
            yield Check(topic, f"{name} against likeliest", k, cost, ">=", "nodes - 1", floor)
        yield Check(topic, "HERC's worst case", k, worst_case(tree).cost, "<=", "nodes - 1", floor)


def _phase_costs(result: KServerResult) -> np.ndarray:
    """The cost of each finished phase."""
    finished = offline(Instance(result.k, result.n), np.array(result.requests)).phases
    return np.bincount(finished[:-1], result.step_costs)[: result.phases]


def _reduction(ks: range) -> Iterator[Check]:
    for k in ks:
        bound = worst_case(f"factorial:{k}").cost + 1
        for n in 2, 3:
            matches = (
                evaluate_kserver(k, n, "reduction", adversary, 1000, 20 * 2**k)
                for adversary in ("random", "likeliest")
            )
            worst = max(_phase_costs(match).max(initial=0) for match in matches)
            yield Check(
                "the reduction", f"costliest phase, n = {n}", k, worst, "<=", "R + 1", bound
            )


def _code(ks: range) -> Iterator[Check]:
    for k in ks:
        code = confine.greedy_code(k, confine.paper_distance(k))
        yield Check("the code", "size", k, 1.0 * len(code), ">=", "2^(k/2) / k", 2 ** (k / 2) / k)
        yield Check("the code", "distance", k, 1.0 * _distance(code, k), ">=", "k / 16", k / 16)


def _distance(code: np.ndarray, k: int) -> int:
    member = np.zeros(2**k, bool)
    member[code] = True
    flips = (bits for count in range(1, k + 1) for bits in combinations(range(k), count))
    return next(len(bits) for bits in flips if member[code ^ sum(1 << bit for bit in bits)].any())


def _confine(algorithm: str, ks: range) -> Iterator[Check]:
    for k in ks:
        cost = evaluate_kserver(k, 2, algorithm, "confine:distance=2,phases=1").cost
        bound = confine.lower_bound(k, 2)
        yield Check("a CONFINE phase", f"cost of {algorithm}", k, cost, ">=", "its bound", bound)


def _warm_up(ks: range) -> Iterator[Check]:
    for k in ks:
        for name in "nearest", "work-function":
            costs = _phase_costs(evaluate_kserver(k, 2, name, "likeliest", 1000, 8 * k * 2**k))
            quantity, least = f"cheapest phase of {name}", costs.min() if len(costs) else 0.0
            yield Check("the warm-up", quantity, k, least, ">=", "2^k - 1", 2.0**k - 1)


def table(found: list[Check]) -> Table:
    columns = ["claim", "quantity", "k", "measured", "must be", "bound", "its value", "holds"]
    rows = [[*check[:3], float(check.measured), *check[4:], check.holds] for check in found]
    notes = [
        "Every measured figure is exact. The phases come from random and likeliest requests.",
        f"{sum(check.holds for check in found)} of {len(found)} checks hold.",
    ]
    return Table("The paper's claims", columns, rows, notes)


def ratio_table(quick: bool = False) -> Table:
    """What the paper's asymptotic bounds leave open at small k, with n = 2.

    The last column checks that the figures are in the order that the theory demands.
    """
    rows = []
    for k in range(2, 4 if quick else 6):
        best, reduction = optimal_ratio(k), competitive_ratio("reduction", k)
        confined = evaluate_kserver(k, 2, "reduction", "confine", _LONG_BUDGET, 10**6).ratio
        floor = confine.lower_bound(k, confine.paper_distance(k)) / k
        ceiling = worst_case(f"factorial:{k}").cost + 1
        chain = [floor, best.lower, best.upper, reduction.lower, reduction.upper, ceiling]
        holds = bool((np.diff(np.array(chain, float)) > -_ROUNDING).all())
        rows.append(
            {"k": k, "paper's lower bound": floor}
            | {"optimum from": best.lower, "optimum to": best.upper, "CONFINE": confined}
            | {"reduction from": reduction.lower, "reduction to": reduction.upper}
            | {"paper's upper bound": ceiling, "holds": holds}
        )
    notes = [
        "Each pair of from and to is proved, and exact where the two are equal.",
        f"CONFINE is the reduction's exact cost over OPT, in a match until OPT is {_LONG_BUDGET}.",
        "The paper's lower bound is the cost of a CONFINE phase over k; its upper bound is R + 1.",
    ]
    return Table.of("Competitive ratios with n = 2", rows, notes)


def plot(found: list[Check], path: Path) -> None:
    """A panel for each claim: solid lines are measured, and dashed ones are bounds."""
    from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullFormatter

    from hydra_env.envs import canvas

    panels: dict[str, dict[tuple[str, str], dict[int, float]]] = {}
    for check in found:
        lines = panels.setdefault(check.topic, {})
        lines.setdefault((check.quantity, "-"), {})[check.k] = check.measured
        lines.setdefault((check.bound_name, "--"), {})[check.k] = check.bound
    with canvas.drawing(13, 7.5, layout="constrained") as figure:
        for panel, (topic, lines) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(2, 3, panel, title=topic, xlabel="k")
            for place, ((name, style), line) in enumerate(lines.items()):
                look = {"color": canvas.COLOURS[place], "marker": canvas.MARKERS[place]}
                points = np.array(sorted(line.items())).T
                axes.plot(*points, style, label=name, fillstyle="none", **look)  # type: ignore[arg-type]
            if axes.get_ylim()[1] > 200 and min(min(line.values()) for line in lines.values()) > 0:
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
                axes.yaxis.set_minor_formatter(NullFormatter())
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.legend(fontsize=9)
        canvas.save(figure, path)
