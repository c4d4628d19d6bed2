"""From a caller's options, and an earlier run's card, to the settings and instance of a run."""

from dataclasses import asdict, replace
from statistics import mean
from typing import Any

from hydra_agents.learned import retired
from hydra_agents.networks.runs import CARD, Run
from hydra_env import roles
from hydra_env.errors import InputError, whole
from hydra_env.hydra.graph.trees import RandomTrees, tree_or_range
from hydra_env.hydra.specs import portable
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.free import SWEEPS, is_auto
from hydra_env.kserver.instance import Instance, make_budget
from hydra_train.learning.settings import (
    GENERATIONS,
    RISES,
    Settings,
    is_several,
    make_settings,
    method_of,
)
from hydra_train.sources import checksums, opponent_role

_LARGE = 32
"""From so many configurations on, free requests would use up the default max_requests."""


def new_run(role: str, given: dict[str, Any]) -> tuple[Settings, Any]:
    """The settings and the instance, from the options that were given."""
    if role == "kserver-adversary":
        given = _adversary_defaults(given) | given
    return _with_instance(make_settings(role, given))


def resumed_run(role: str, given: dict[str, Any], earlier: Run) -> tuple[Settings, Any]:
    """The same from a run's card. Of its settings, only the steps may change."""
    folder, card = earlier.folder, earlier.card
    if card["role"] != role:
        raise InputError(f"{folder} was trained as a {card['role']}, not a {role}")
    evolved = card["network"] == "hit-scorer" and card["settings"].get("method") == "evolution"
    if evolved or (role, card["network"]) in retired.NETWORKS:
        raise InputError(
            f"{folder} holds the retired network {card['network']}, which still plays but cannot "
            "be trained further: start a new run, with another --out and without --resume"
        )
    stored = {name: value for name, value in card["settings"].items() if name != "role"}
    settings, instance = _with_instance(make_settings(role, stored | given))
    before = record_of(make_settings(role, stored))
    for name, value in record_of(settings).items():
        if name != "steps" and value != before.get(name):
            raise InputError(f"{folder} has {name} {before.get(name)}, not {value}")
    return settings, instance


def _adversary_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """A k-server adversary has the free requests played for it where they are many. With two
    points it then evolves, for as many generations at any k."""
    instance = Instance(given.get("k"), given.get("n", 2))
    instance.check_small("training")
    large = instance.size >= _LARGE and "max_requests" not in given
    usual = "auto" if large or given.get("method") == "evolution" else "manual"
    if given.get("free_requests", usual) != "auto":
        return {}
    if given.get("method", "evolution" if max(instance.n) == 2 else "ppo") != "evolution":
        return {"free_requests": "auto"}
    population = given.get("envs", method_of("kserver-adversary", "evolution")[1].envs)
    steps = GENERATIONS * whole("envs", population, 1) * int(mean(RISES)) * instance.size // 2
    return {"free_requests": "auto", "method": "evolution", "steps": steps}


def _with_instance(settings: Settings) -> tuple[Settings, Any]:
    """The instance, and the settings with every default of the game filled in."""
    if settings.role.endswith("adversary"):
        settings = replace(settings, against=_one_or_list(settings, "against"))
    return _with_trees(settings) if settings.game == "hydra" else _with_servers(settings)


def _with_trees(settings: Settings) -> tuple[Settings, Any]:
    specs = _one_or_list(settings, "tree")
    if is_several("tree", specs):
        trees = [tree_or_range(spec) for spec in specs]
        return replace(settings, tree=[_portable(tree) for tree in trees]), trees
    tree = tree_or_range("factorial:4" if specs is None else specs)
    return replace(settings, tree=_portable(tree)), tree


def _portable(tree: Tree | RandomTrees) -> str | list[int]:
    return portable(tree) if isinstance(tree, Tree) else tree.name


def _with_servers(settings: Settings) -> tuple[Settings, Instance]:
    instance = Instance(settings.k, 2 if settings.n is None else settings.n, settings.start)
    per_increase = _requests_per_increase(settings, instance)
    budget = make_budget(settings.opt_budget, settings.max_requests, per_increase=per_increase)
    opt, requests = budget.limits
    settings = replace(settings, k=instance.k, n=list(instance.n), start=list(instance.start))
    return replace(settings, opt_budget=opt, max_requests=requests), instance


def _requests_per_increase(settings: Settings, instance: Instance) -> int:
    """How many requests the default max_requests must allow for each increase of OPT."""
    if (settings.role, settings.method) == ("kserver-algorithm", "ppo") and instance.size >= _LARGE:
        return SWEEPS * instance.size  # the pool's cycles hold the free requests
    return instance.size if is_auto(settings.free_requests or "manual") else 0


def _one_or_list(settings: Settings, name: str) -> Any:
    """The trees or the opponents. A list of one is that one, and few learners take more."""
    values = getattr(settings, name)
    if not is_several(name, values):
        return values
    if len(values) == 1:
        return values[0]
    if settings.role != "hydra-adversary" and settings.method != "gradient":
        learner = f"a {settings.role} by {settings.method}"
        raise InputError(f"{learner} trains with one --{name}; sweep runs many")
    return list(values)


def opponent_checksums(settings: Settings) -> dict[str, str]:
    found: dict[str, str] = {}
    for opponent in settings.opponents:
        found |= checksums(opponent_role(settings.role), opponent)
    return found


def check_opponent(earlier: Run, now: dict[str, str]) -> None:
    """Scores against two opponents do not compare, so the best policy could not be told."""
    before = earlier.card.get("opponent_checksums", {})
    if not isinstance(before, dict):
        raise InputError(f"the run {earlier.folder} is damaged: no valid 'opponent_checksums'")
    if changed := [name for name, checksum in before.items() if now.get(name) != checksum]:
        raise InputError(
            f"the opponent of {earlier.folder} has changed, in {', '.join(changed)}: restore it or "
            f"start a new run; if it plays as before, delete opponent_checksums from the {CARD}"
        )


def record_of(settings: Settings) -> dict[str, Any]:
    """The settings as a card holds them."""
    names = [roles.describe(opponent) for opponent in settings.opponents]
    named = replace(settings, against=names if len(names) > 1 else names[0])
    return {name: value for name, value in asdict(named).items() if value is not None}
