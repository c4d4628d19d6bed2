"""The train command."""

import itertools
import json
import shlex
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from hydra_env.errors import InputError
from hydra_env.progress import progress
from hydra_train.cli import options as o
from hydra_train.cli import reading
from hydra_train.learning.settings import ROLES
from hydra_train.reports.tables import printable

if TYPE_CHECKING:
    from hydra_agents.networks.runs import Run

CURVE = "learning-curve.png"
_MANY = "May be repeated for hydra-adversary."
_METHODS = (
    "Hydra algorithms: gradient, ppo, ppo-distribution. K-server algorithms: gradient, ppo, "
    "ratio. K-server adversaries: ppo, evolution."
)


def train(
    role: Annotated[str, Argument(help=", ".join(ROLES))],
    out: Annotated[
        Path | None, Option(help="The run folder. [default: a new one in runs/]")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in --out.")] = False,
    against: Annotated[
        list[str] | None, Option(help=f"The opponent. {o.POLICY_HELP} {_MANY}")
    ] = None,
    tree: Annotated[
        list[str] | None,
        Option(
            help=f"{o.TREE_HELP} A range, as random:20-60, gives fresh trees. May be repeated, "
            "except for PPO algorithms. [default: factorial:4]"
        ),
    ] = None,
    root: reading.Root = None,
    k: o.K = None,
    n: o.N = None,
    start: o.Start = None,
    opt_budget: o.OptBudget = None,
    max_requests: o.MaxRequests = None,
    free_requests: Annotated[
        str | None,
        Option(
            help="manual or auto. With auto, the requests that cost OPT nothing are played for a "
            "k-server adversary. [default: auto from 32 configurations on]"
        ),
    ] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    steps: Annotated[int | None, Option(help="Environment or gradient steps, in all.")] = None,
    minutes: Annotated[float | None, Option(help="Stop early, after this long.")] = None,
    method: Annotated[str | None, Option(help=_METHODS)] = None,
    learning_rate: Annotated[float | None, Option(help="At the start; it decays.")] = None,
    hidden: Annotated[int | None, Option(help="Units in each hidden layer.")] = None,
    envs: Annotated[int | None, Option(help="Copies of the environment, for PPO.")] = None,
    entropy: Annotated[float | None, Option(help="PPO's entropy bonus at the start.")] = None,
    gamma: Annotated[float | None, Option(help="PPO's discount. [default: 1]")] = None,
    gae_lambda: Annotated[float | None, Option(help="PPO's lambda, for its advantages.")] = None,
    as_json: o.Json = False,
) -> None:
    """Train an adversary or an algorithm with our learners.

    The result is shown beside those of the reference policies.
    """
    from hydra_env.hydra.graph.trees import tree_or_range
    from hydra_train.learning import session

    if out is None:
        if resume:
            raise InputError("--resume needs --out, the run to go on with")
        out = next(p for i in itertools.count(1) if not (p := Path(f"runs/{role}-{i}")).exists())
    options = o.kserver_options(k, n, start, opt_budget, max_requests)
    if len(against or ()) > 1 and role != "hydra-adversary":
        raise InputError(f"a {role} trains with one --against; sweep runs many")
    options |= {"against": against[0] if against and len(against) == 1 else against or None}
    if root is not None and not tree:
        raise InputError("--root needs --tree, the file to hang from that node")
    trees = [tree_or_range(s) if root is None else reading.tree(s, root) for s in tree or ()]
    for note in (note for found in trees for note in getattr(found, "notes", ())):
        print(f"note: {printable(note)}", file=sys.stderr)
    options |= {"tree": trees or None, "method": method, "seed": seed, "steps": steps}
    options |= {"gamma": gamma, "gae_lambda": gae_lambda, "free_requests": free_requests}
    options |= {"learning_rate": learning_rate, "hidden": hidden, "envs": envs, "entropy": entropy}
    with o.working("training"):
        with ExitStack() as bar:
            run = session.train(
                role, out, resume=resume, minutes=minutes, on_checkpoint=_follower(bar), **options
            )
        report = _report(run)
    print(json.dumps({"out": str(out), **run.card}) if as_json else report)
    if run.card["status"] == "interrupted":
        raise Exit(130)


def _follower(stack: ExitStack) -> Callable[["Run"], None]:
    """Shows each checkpoint on a bar. Its length is known only from the first."""
    advance, shown = None, 0

    def show(run: "Run") -> None:
        nonlocal advance, shown
        card = run.card
        advance = advance or stack.enter_context(progress("training", card["settings"]["steps"]))
        advance(card["steps"] - shown, f"training; best so far {card['score']['value']:.4f}")
        shown = card["steps"]

    return show


def _report(run: "Run") -> str:
    """Draw the learning curve, and give the closing text. Ctrl-C skips the rivals."""
    from hydra_train.reports.plots import learning_curve
    from hydra_train.reports.summary import is_mixed, summarise

    card, table = run.card, None
    if card["status"] != "interrupted":
        saved = printable(f"saved in {run.folder}; Ctrl-C skips the table")
        with suppress(KeyboardInterrupt), progress(saved, 1):
            table = summarise(run)
    rivals = {row[0]: row[1] for row in table.rows[1:]} if table and not is_mixed(card) else {}
    learning_curve(card, rivals, run.folder / CURVE)
    kept = f"step {card['best_step']:,} of {card['steps']:,} ({card['seconds']:.0f} s)"
    lines = [f"Kept the policy of {kept} in {run.folder}, with {CURVE}."]
    lines += [f"Note: {note}." for note in card.get("notes", ())]
    if card["status"] != "finished":
        again = shlex.join(
            ["hydra-env", "train", card["role"], "--out", str(run.folder), "--resume"]
        )
        lines.append(f"Training was {card['status']}. To go on: {again}")
    return (table.text() if table else "") + "\n".join(map(printable, lines))
