"""The commands that show a match step by step: explain and play."""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hydra_agents
import hydra_env
from hydra_train.cli import options as o
from hydra_train.cli import reading
from hydra_train.reports.tables import json_text, printable


def explain(
    policy: Annotated[str, Argument(help=o.POLICY_HELP)],
    task: Annotated[str | None, Option(help="A name from 'hydra-env tasks'.")] = None,
    tree: Annotated[str | None, Option(help=o.TREE_HELP)] = None,
    root: reading.Root = None,
    k: Annotated[int | None, Option("--k", help="The number of servers.")] = None,
    n: o.N = None,
    reference: Annotated[
        str | None,
        Option(help="What to compare with. [default: herc, random ties, or the best adversary]"),
    ] = None,
    adversary: Annotated[
        str | None,
        Option(help="A policy, or a JSON list of moves. [default: the strongest attack found]"),
    ] = None,
    seed: o.Seed = 0,
    states: Annotated[
        bool, Option(help="With --json, add each step's masses and work function.")
    ] = False,
    out: Annotated[Path | None, Option(help="Also write the replay, as one .html file.")] = None,
    as_json: o.Json = False,
) -> None:
    """Show where a policy loses, step by step.

    Give one of --task, --tree and --k.
    """
    from hydra_agents.replay import page
    from hydra_agents.replay.replay import check_page_name
    from hydra_train.reports.steps import step_table

    given = o.kserver_options(k, n, None, None, None)
    o.pick_game(None, tree, given, root)
    with o.working("explaining"):
        found = None if tree is None else reading.tree(tree, root)
        if out:
            check_page_name(out)
            if found or given:
                page.check_fits(found or hydra_env.Instance(**given))
        rivals = {"reference": reference, "adversary": adversary}
        given |= {name: o.policy(text) for name, text in rivals.items() if text is not None}
        given |= {"tree": found, "seed": seed, "states": states}
        replay = hydra_agents.explain(o.policy(policy), task, **given)
    fields = {name: value for name, value in vars(replay).items() if not name.startswith("_")}
    with o.printing_last(json_text(fields) if as_json else step_table(replay).text()):
        if out:
            replay.save(out)
    if out and not as_json:
        print(f"wrote {printable(str(out))}")


def play(
    game: o.Game = None,
    algorithm: Annotated[
        str | None, Option(help=f"{o.POLICY_HELP} [default: herc, or reduction]")
    ] = None,
    tree: o.Tree = None,
    root: reading.Root = None,
    k: o.K = None,
    n: o.N = None,
    start: o.Start = None,
    opt_budget: o.OptBudget = None,
    max_requests: o.MaxRequests = None,
    moves: Annotated[str, Option(help="A JSON list of moves to start from.")] = "[]",
    port: Annotated[int, Option(help="The port on 127.0.0.1. With 0, any free one.")] = 0,
    browser: Annotated[bool, Option(help="Open the page.")] = True,
) -> None:
    """Be the adversary yourself, in a browser. Ctrl-C ends it."""
    from hydra_agents.replay import page
    from hydra_agents.replay.board import Board
    from hydra_agents.replay.by_hand import HandPlay
    from hydra_agents.replay.hydra import HydraBoard
    from hydra_agents.replay.kserver import KServerBoard
    from hydra_agents.replay.server import PlayServer
    from hydra_env.kserver.instance import Instance, make_budget

    given = o.kserver_options(k, n, start, opt_budget, max_requests)
    game = o.pick_game(game, tree, given, root)
    name = algorithm or ("herc" if game == "hydra" else "reduction")
    with PlayServer(port) as server, suppress(KeyboardInterrupt):
        with o.working("finding the strongest attack"):
            board: Board
            if game == "hydra":
                page.check_fits(found := reading.tree(tree, root))
                board = HydraBoard(found, name)
            else:
                instance = Instance(k, given.get("n", 2), given.get("start"))
                budget = make_budget(opt_budget, max_requests)
                page.check_fits(instance, budget.limits[1])
                board = KServerBoard(instance, name, budget)
            played = HandPlay(board, name)
        address = server.address + played.fragment(o.policy(moves.strip()))
        print(f"play at {address} and end with Ctrl-C", flush=True)
        if browser:  # some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve(played)
