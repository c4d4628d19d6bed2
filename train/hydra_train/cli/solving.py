"""The solve command. Its k-server half is in `ratios.py`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import hydra_agents
from hydra_env.errors import InputError
from hydra_train.cli import options as o
from hydra_train.cli import reading
from hydra_train.cli.printing import print_json, say
from hydra_train.cli.ratios import solve_kserver


def solve(
    game: o.Game = None,
    tree: o.Tree = None,
    root: reading.Root = None,
    k: o.K = None,
    n: o.N = None,
    algorithm: Annotated[
        str | None, Option(help=f"{o.POLICY_HELP} [default: herc; for kserver, the best one]")
    ] = None,
    paging: Annotated[bool, Option("--paging", help="Paging, with --n pages.")] = False,
    effort: Annotated[
        float | None, Option(help="Scales the work of an attack or a proof. [default: 1]")
    ] = None,
    certificate: Annotated[Path | None, Option(help="Write the ratio's proof, for verify.")] = None,
    width: Annotated[
        int | None, Option(help="How many orders of kills a beam search keeps at each step.")
    ] = None,
    exact: Annotated[
        bool,
        Option(
            "--exact", help="Prove the worst case, even if that takes minutes; or refuse at once."
        ),
    ] = False,
    known: o.Known = None,
    as_json: o.Json = False,
) -> None:
    """Find an algorithm's worst case, or its competitive ratio.

    On a tree it also gives the value of the game: the least worst case of any algorithm.
    That is shown for up to 6 leaves, and for 7 with --algorithm minimax. For kserver it
    gives an algorithm's competitive ratio, or without --algorithm the best that any can have.
    """
    from hydra_train.reports.compare import QUICK_LEAVES

    flags = {"k": k, "n": n, "paging": paging or None, "certificate": certificate}
    given: dict[str, object] = {flag: value for flag, value in flags.items() if value is not None}
    work = 1.0 if effort is None else effort
    attacks = list(map(o.policy, known or ()))
    if game is None and tree is None and effort is not None:
        given["effort"] = effort
    if o.pick_game(game, tree, given, root) == "kserver":
        if width is not None or exact:
            raise InputError("--width and --exact do not apply to kserver")
        solve_kserver(k, n, algorithm, paging, work, attacks, certificate, as_json)
        return
    algorithm = algorithm or "herc"
    with o.working("solving"):
        found = reading.tree(tree, root)
        worst = hydra_agents.worst_case(
            found, algorithm, exact or None, width=width, effort=work, known=attacks
        )
        solved = len(found.leaves) <= QUICK_LEAVES or algorithm == "minimax"
        value = hydra_agents.game_value(found).cost if solved else None
    notes = [*found.notes, *worst.notes]
    if as_json:
        print_json({**vars(worst), "game_value": value, "notes": notes})
        return
    kind = "exact, from" if worst.exact else "a lower bound, from"
    lines = [
        ("algorithm", f"{algorithm} on {found.name}"),
        ("worst case", f"{worst.cost:.6f} ({kind} {worst.method})"),
    ]
    if worst.upper and not worst.exact:
        lines.append(("at most", f"{worst.upper:.6f} (proved)"))
    if worst.restarts:
        lines.append(("restarts", ", ".join(f"{cost:.4f}" for cost in worst.restarts)))
    if value is not None:
        lines.append(("game value", f"{value:.6f} (exact)"))
    rest = " ... (--json has all)" * (len(worst.kills) > 100)
    say(*lines, ("kills", " ".join(map(str, worst.kills[:100])) + rest), *reading.note_lines(notes))
