"""The commands about many matches: compare, reproduce and sweep."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from hydra_env.errors import InputError, unknown
from hydra_env.files.storing import write_atomically
from hydra_env.progress import progress
from hydra_train.cli import options as o
from hydra_train.cli import reading
from hydra_train.learning.settings import ROLES
from hydra_train.reports.tables import json_text, printable

Policies = Annotated[list[str] | None, Option(help=f"{o.POLICY_HELP} May be repeated.")]
_AXIS = "As in the command that is swept. May be repeated."
Texts = Annotated[list[str] | None, Option(help=_AXIS)]
Numbers = Annotated[list[int] | None, Option(help=_AXIS)]


def compare(
    game: o.Game = None,
    algorithm: Policies = None,
    adversary: Policies = None,
    only: Annotated[
        bool,
        Option(
            "--only", help="If you name algorithms or adversaries, leave ours out on that side."
        ),
    ] = False,
    requests: Annotated[
        Path | None, Option(help="Compare the algorithms on this whole file.")
    ] = None,
    column: reading.Column = None,
    header: reading.Header = None,
    names: reading.Names = False,
    tree: o.Tree = None,
    root: reading.Root = None,
    k: Annotated[
        list[int] | None,
        Option("--k", help="The number of servers. May be repeated with --requests. [default: 3]"),
    ] = None,
    n: o.N = None,
    start: o.Start = None,
    opt_budget: o.OptBudget = None,
    max_requests: o.MaxRequests = None,
    seed: o.Seed = 0,
    effort: Annotated[
        float | None,
        Option(help="Scales the work of each attack on a competitive ratio. [default: 0.25]"),
    ] = None,
    form: Annotated[str, Option("--format", help="text, markdown, csv or json.")] = "text",
    out: o.Outputs = None,
    as_json: o.Json = False,
) -> None:
    """Play every algorithm against every adversary, yours beside ours.

    With --requests, that file is the only adversary.
    """
    from hydra_train.reports.compare import compare_hydra
    from hydra_train.reports.leaderboard import compare_kserver
    from hydra_train.reports.traces import compare_trace

    if form not in o.FORMATS.values():
        raise unknown("format", form, o.FORMATS.values())
    o.check_outputs(out)
    if len(k or ()) > 1 and requests is None:
        raise InputError("several --k need --requests; sweep runs any grid")
    match = o.kserver_options(k[0] if k else None, n, start, opt_budget, max_requests)
    match |= {} if effort is None else {"effort": effort}
    game = o.pick_game(game, tree, match | ({"requests": requests} if requests else {}), root)
    how = reading.options(requests, column, header, names)
    match |= {"algorithms": algorithm or (), "adversaries": list(map(o.policy, adversary or ()))}
    found: Any
    with o.working("comparing"):
        if requests is not None:
            if match.pop("adversaries") or opt_budget or max_requests or effort is not None:
                raise InputError("--requests plays the whole file, with no adversary and no budget")
            match |= {"k": k or None, **how}
            found = compare_trace(requests, seed=seed, only=only, **match)
        elif game == "hydra":
            found = compare_hydra(reading.tree(tree, root), seed=seed, only=only, **match)
        else:
            found = compare_kserver(seed=seed, only=only, **match)
    with o.printing_last(getattr(found, "json" if as_json else form)()):
        o.write_outputs(out, lambda name: getattr(found, name)(), found.plot)


def reproduce(
    out: Annotated[Path, Option(help="The folder for the table and the plots.")] = Path(
        "reproduction"
    ),
    quick: Annotated[bool, Option("--quick", help="Leave out the largest instances.")] = False,
    as_json: o.Json = False,
) -> None:
    """Measure each claim of the paper beside its bound. Exits with 1 if one fails."""
    from hydra_train.reports import reproduce as claims

    out.mkdir(parents=True, exist_ok=True)
    found = []
    with progress("checking") as advance:
        for check in claims.checks(quick):
            found.append(check)
            advance(1, f"checking {check.topic}")
        advance(0, "computing competitive ratios")
        table, ratios = claims.table(found), claims.ratio_table(quick)
    fields = {"title": table.title, "rows": table.records(), "notes": table.notes}
    both = json_text(fields | {"ratios": ratios.records()})
    with o.printing_last(both if as_json else f"{table.text()}\n{ratios.text()}"):
        for name, written in ("claims", table), ("ratios", ratios):
            write_atomically(out / f"{name}.csv", written.csv().encode())
            write_atomically(out / f"{name}.md", written.markdown().encode())
        claims.plot(found, out / "claims.png")
    print(f"wrote the claims and the ratios in {printable(str(out))}", file=sys.stderr)
    if not all(row[-1] for row in table.rows + ratios.rows):
        raise Exit(1)


def sweep(
    action: Annotated[str, Argument(help="evaluate, train or grade.")],
    task: Annotated[
        list[str],
        Argument(
            help=f"To evaluate: hydra, kserver. To train: {', '.join(ROLES)}. "
            "To grade: tasks, patterns with *, or core."
        ),
    ],
    out: Annotated[Path, Option(help="The CSV. Cells go beside it.")] = Path("sweep.csv"),
    tree: Texts = None,
    k: Annotated[list[int] | None, Option("--k", help=_AXIS)] = None,
    n: Annotated[list[str] | None, Option("--n", help=_AXIS)] = None,
    start: Texts = None,
    opt_budget: Numbers = None,
    max_requests: Numbers = None,
    algorithm: Policies = None,
    adversary: Policies = None,
    against: Policies = None,
    method: Annotated[
        list[str] | None,
        Option(
            help="May be repeated. To train: a method of the role. To grade: ppo, dqn, ours, "
            "reference, or your own function learn(task, seed, steps) as module:learn."
        ),
    ] = None,
    steps: Numbers = None,
    effort: Annotated[list[float] | None, Option(help=_AXIS)] = None,
    attacks: Numbers = None,
    seeds: Annotated[
        list[str] | None, Option("--seeds", "--seed", help="As 0,1,2, or repeated. [default: 0]")
    ] = None,
    jobs: Annotated[int | None, Option(help="Local processes. [default: one a core]")] = None,
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster.")] = None,
) -> None:
    """Run every combination of the flags, and write one CSV.

    A second call runs only what is missing, and adds to the CSV.
    """
    from hydra_train.sweep import grid

    axes: dict[str, Any] = {
        **{"tree": tree, "k": k, "n": [o.points(text) for text in n or ()]},
        "start": [o.numbers("--start", text) for text in start or ()],
        **{"opt_budget": opt_budget, "max_requests": max_requests},
        **{"algorithm": algorithm, "adversary": adversary, "against": against},
        **{"method": method, "steps": steps, "effort": effort, "attacks": attacks},
        "seed": [seed for text in seeds or ["0"] for seed in o.numbers("--seeds", text)],
    }
    cells = grid.grid(action, task, {name: values for name, values in axes.items() if values})
    failed, summary = grid.sweep(cells, out, jobs, ray)
    print(summary)
    if failed:
        raise Exit(1)
