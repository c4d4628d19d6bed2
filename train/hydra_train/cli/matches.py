"""The commands about one match: evaluate and render; and list."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

import hydra_env
from hydra_env.errors import InputError
from hydra_train.cli import options as o
from hydra_train.cli import reading
from hydra_train.cli.printing import lines, print_json, result_json, say
from hydra_train.learning.settings import ROLES
from hydra_train.reports.tables import Table, printable

evaluate = Typer(help="Play one match and give its cost.", rich_markup_mode=None)

Adversary = Annotated[str | None, Option(help=f"{o.POLICY_HELP} Or a JSON list of moves.")]
Samples = Annotated[
    int | None, Option(help="Play this many times with random numbers, and give the sample mean.")
]
NoMoves = Annotated[bool, Option("--no-moves", help="Leave the moves out of --json.")]
Requests = Annotated[
    Path | None,
    Option(help="A file of requests, as a table or JSON; one column with --k is paging."),
]


def _cost(result: Any) -> str:
    if result.samples == 1:
        return f"{result.cost:.6f} (one sample)"
    if result.exact:
        return f"{result.cost:.6f} (exact)"
    low, high = result.interval
    return (
        f"{result.cost:.6f} (mean of {result.samples} plays; 95% interval {low:.3f} to {high:.3f})"
    )


@evaluate.command("hydra")
def evaluate_hydra(
    tree: o.Tree = None,
    root: reading.Root = None,
    algorithm: o.Algorithm = "herc",
    adversary: Adversary = "balanced",
    seed: o.Seed = 0,
    samples: Samples = None,
    no_moves: NoMoves = False,
    as_json: o.Json = False,
) -> None:
    """The Hydra game."""
    with o.working("playing"):
        found, rival = reading.tree(tree, root), o.policy(adversary or "")
        result = hydra_env.evaluate_hydra(found, algorithm, rival, seed, samples=samples)
    if as_json:
        sys.stdout.writelines(result_json(result, "kills", no_moves))
    else:
        match = f"{algorithm} against {adversary} on {found.name}"
        say(
            ("match", match),
            ("cost", _cost(result)),
            ("kills", len(result.kills)),
            *reading.note_lines(result.notes),
        )


@evaluate.command("kserver")
def evaluate_kserver(
    k: o.K = None,
    n: o.N = None,
    start: o.Start = None,
    algorithm: o.Algorithm = "reduction",
    adversary: Adversary = None,
    requests: Requests = None,
    column: reading.Column = None,
    header: reading.Header = None,
    names: reading.Names = False,
    opt_budget: o.OptBudget = None,
    max_requests: o.MaxRequests = None,
    seed: o.Seed = 0,
    exact: Annotated[
        bool, Option("--exact", help="Give an exact cost or an error, and never a sample mean.")
    ] = False,
    samples: Samples = None,
    save_requests: Annotated[Path | None, Option(help="Write the requests as CSV or JSON.")] = None,
    no_moves: NoMoves = False,
    as_json: o.Json = False,
) -> None:
    """Generalized k-server. The adversary is confine, unless it or a file is given."""
    match = o.kserver_options(k, n, start, opt_budget, max_requests)
    if requests and adversary is not None:
        raise InputError("give --adversary or --requests, not both")
    if requests and save_requests and save_requests.resolve() == requests.resolve():
        raise InputError(f"--save-requests would overwrite the input {requests}")
    trace = reading.trace(requests, match, column, header, names)
    rival = trace or o.policy(adversary or "confine")
    with o.working("playing"):
        result = hydra_env.evaluate_kserver(
            algorithm=algorithm,
            adversary=rival,
            seed=seed,
            exact=exact or None,
            samples=samples,
            **match,
        )
    if as_json:
        text: Iterable[str] = result_json(result, "requests", no_moves)
    else:
        low, high = result.opt_bounds
        where = hydra_env.Instance(result.k, result.n)
        shares = {"ratio": result.ratio, "per budget": result.score}
        text = lines(
            ("match", f"{algorithm} against {requests or adversary or 'confine'} at {where}"),
            ("cost", _cost(result)),
            ("OPT", f"{low} (exact)" if low == high else f"from {low} to {high} (bounds)"),
            ("requests", len(result.requests)),
            ("phases", f"{result.phases} finished"),
            *[(name, f"{value:.6f}") for name, value in shares.items() if value is not None],
            *reading.note_lines(result.notes),
        )
    with o.printing_last(text):
        if save_requests:
            hydra_env.save_requests(result, save_requests)


def render(
    game: o.Game = None,
    out: Annotated[Path, Option(help="A .gif of the match, or a .png.")] = Path("match.gif"),
    step: Annotated[
        int | None, Option(help="The step that a .png shows. [default: two thirds into the match]")
    ] = None,
    algorithm: Annotated[
        list[str] | None, Option(help=f"{o.POLICY_HELP} May be repeated, for a picture each.")
    ] = None,
    adversary: Adversary = None,
    requests: Requests = None,
    column: reading.Column = None,
    header: reading.Header = None,
    names: reading.Names = False,
    tree: o.Tree = None,
    root: reading.Root = None,
    k: o.K = None,
    n: o.N = None,
    start: o.Start = None,
    opt_budget: o.OptBudget = None,
    max_requests: o.MaxRequests = None,
    seed: o.Seed = 0,
) -> None:
    """Draw a match. The policies default to those of evaluate."""
    from hydra_env.kserver.policy import instance_and_adversary
    from hydra_train.reports import movies

    match = o.kserver_options(k, n, start, opt_budget, max_requests)
    game = o.pick_game(game, tree, match | ({"requests": requests} if requests else {}), root)
    if requests and adversary:
        raise InputError("give --adversary or --requests, not both")
    trace = reading.trace(requests, match, column, header, names)
    own, rival = ("herc", "balanced") if game == "hydra" else ("reduction", "confine")
    match["adversary"] = trace or o.policy(adversary or rival)
    against = "a list" if isinstance(match["adversary"], list) else requests or adversary or rival
    named = {printable(f"{name} against {against}"): name for name in algorithm or [own]}
    with o.working("playing"):
        where: hydra_env.Tree | hydra_env.Instance
        if game == "hydra":
            where = reading.tree(tree, root)
        else:
            given = {name: match.pop(name, None) for name in ("k", "n", "start")}
            where = instance_and_adversary(**given, adversary=match["adversary"])[0]
        notes = movies.render(out, step, where, named, seed=seed, **match)
    say(*reading.note_lines(notes))
    print(f"wrote {printable(str(out))}")


def list_names(as_json: o.Json = False) -> None:
    """List the environments, the policies and the shipped agents."""
    from hydra_agents.networks.runs import SHIPPED, read_card

    policies = {role: hydra_env.policy_names(role) for role in ROLES}
    for role, known in policies.items():
        instances = (read_card(folder)["instance"] for folder in sorted(SHIPPED.glob(f"{role}*")))
        sizes = (own.get("tree") or f"k = {own['k']}, n = {own['n'][0]}" for own in instances)
        where = "any tree" if role.startswith("hydra") else "; ".join(sizes)
        known["pretrained"] = f"shipped, for {where}"
    ids = *hydra_env.ENV_IDS, *hydra_env.GRAPH_ENV_IDS, *hydra_env.RESIDUAL_ENV_IDS
    if as_json:
        print_json({"environments": ids, "policies": policies})
        return
    print("Environments", *(f" {env_id}" for env_id in ids), "", sep="\n")
    rows = [[role, *entry] for role, known in policies.items() for entry in known.items()]
    columns = ["role", "name", "what it does (options)"]
    print(Table("Policies", columns, rows, ["", f"Trees: {o.TREE_HELP}"]).text(), end="")
