"""Every algorithm that can play, on one whole trace, beside OPT."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydra_env.errors import InputError, TooLargeError, entry_point
from hydra_env.kserver.evaluate import evaluate_kserver
from hydra_env.kserver.offline.traces import Trace, read_requests
from hydra_env.kserver.policy import KServerAlgorithmLike, make_algorithm
from hydra_train.reports.compare import Policies, Side, attempt
from hydra_train.reports.tables import Record, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ["algorithm", "k", "cost", "cost is", "cost_low", "cost_high", "OPT", "ratio"]


@dataclass(frozen=True)
class TraceComparison(Table):
    """A row for each k and algorithm, cheapest first. It has the methods of `Comparison`."""

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Misses against cache size; for one size, a bar for each algorithm."""
        from hydra_train.reports.plots import misses

        lines: dict[str, dict[int, float]] = {}
        for name, k, cost, *_ in self.rows:
            lines.setdefault(name, {})[k] = cost
        opt = {k: opt for _, k, *_, opt, _ in self.rows if opt is not None}
        return misses(self.title, lines, opt, path)


@entry_point
def compare_trace(
    requests: str | os.PathLike[str] | Trace,
    k: int | Sequence[int] | None = None,
    algorithms: Policies[KServerAlgorithmLike] = (),
    *,
    seed: int = 0,
    only: bool = False,
    **reading: Any,
) -> TraceComparison:
    """The cost of each algorithm on a whole file of requests, with OPT and their ratio.

    For a paging trace `k` is the size of the cache, and may be a list. `algorithms` join ours, or
    with `only` replace them. Other arguments go to `read_requests`.
    """
    sizes = list(dict.fromkeys(k)) if isinstance(k, Sequence) else [k]
    if isinstance(requests, Trace):
        if reading or sizes not in ([None], [requests.instance.k]):
            raise InputError("a Trace has been read already: for another k, pass its file")
        traces, name = [requests], "the trace"
    else:
        traces = [read_requests(requests, k=size, **reading) for size in sizes or [None]]
        name = Path(requests).name
    notes, refused_at = list(traces[0].notes), dict[str, list[int]]()

    def play(trace: Trace) -> list[Record]:
        def is_fault(label: str, error: InputError) -> bool:
            return label in side.own and (len(traces) == 1 or not isinstance(error, TooLargeError))

        def record(label: str) -> Record:
            return _record(label, side.policies[label], trace, seed, notes)

        side = Side("kserver-algorithm", trace.instance, algorithms, only, _lone)
        side.offer("minimax", False)  # it would first have to be solved, which can take minutes
        size = trace.instance.k
        played, refusals = attempt(f"comparing at k = {size}", side.policies, record, is_fault)
        for label in refusals:
            refused_at.setdefault(label, []).append(size)
        return sorted(played.values(), key=lambda record: record["cost"])

    records = [record for trace in traces for record in play(trace)]
    for at in refused_at.values():
        who = (label for label in refused_at if refused_at[label] == at)
        notes.append(f"Cannot play at k = {', '.join(map(str, at))}: {', '.join(who)}.")
    if any(record["cost_low"] is not None for record in records):
        notes.append("cost_low and cost_high bound the 95% confidence interval of a mean.")
    title = f"Cost on {name}, {len(traces[0].requests):,} requests"
    return TraceComparison.of(title, records, dict.fromkeys(notes), columns=_COLUMNS)


def _lone(spec: Any, instance: Any) -> Any:
    return make_algorithm(spec, instance, alone=True)


def _record(label: str, algorithm: Any, trace: Trace, seed: int, notes: list[str]) -> Record:
    result = evaluate_kserver(algorithm=algorithm, adversary=trace, seed=seed)
    kind = "exact" if result.exact else f"mean of {result.samples}"
    if result.samples == 1:
        kind = "one sample"
        notes += [note for note in result.notes if "one sample" in note]
    if result.opt is None:
        notes.append("At k = {}, OPT lies between {} and {}.".format(result.k, *result.opt_bounds))
    low, high = result.interval or (None, None)
    cells = label, result.k, result.cost, kind, low, high, result.opt, result.ratio
    return dict(zip(_COLUMNS, cells, strict=True))
