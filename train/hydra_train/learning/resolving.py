"""From a caller's options, and an earlier run's card, to the settings and instance of a run."""

from dataclasses import asdict, replace
from typing import Any

from hydra_agents.runs import CARD, Run
from hydra_env import roles
from hydra_env.errors import InputError
from hydra_env.hydra.graph.trees import RandomTrees, tree_or_range
from hydra_env.hydra.specs import portable
from hydra_env.hydra.tree import Tree
from hydra_env.kserver.free import SWEEPS, is_auto
from hydra_env.kserver.instance import Instance, make_budget
from hydra_train.learning.settings import Settings, is_several, make_settings
from hydra_train.sources import checksums, opponent_role

_LARGE = 32
"""From so many configurations on, free requests would use up the default max_requests."""


def resolve(role: str, options: dict[str, Any], earlier: Run | None) -> tuple[Settings, Any]:
    """The settings with the instance spelled out. A resumed run may change only its steps."""
    given = {name: value for name, value in options.items() if value is not None}
    saved = dict(earlier.card["settings"]) if earlier else {}
    if earlier and saved.pop("role", None) != role:
        raise InputError(f"{earlier.folder} was trained as a {earlier.card['role']}, not a {role}")
    if not earlier and given.get("method") == "alternating":  # only old runs still have it
        given["method"] = "gradient"
    if earlier:  # a card may be older than some settings
        saved = record_of(make_settings(role, saved))
        del saved["role"]
    given = given if earlier or role != "kserver-adversary" else _adversary_defaults(given)
    settings = _listed(make_settings(role, saved | given))
    instance: Any
    if is_several("tree", settings.tree):
        instance = list(map(tree_or_range, settings.tree))
        settings = replace(settings, tree=list(map(_portable, instance)))
    elif settings.game == "hydra":
        instance = tree_or_range("factorial:4" if settings.tree is None else settings.tree)
        settings = replace(settings, tree=_portable(instance))
    else:
        instance = Instance(settings.k, 2 if settings.n is None else settings.n, settings.start)
        per_increase = instance.size if is_auto(settings.free_requests or "manual") else 0
        if settings.method == "ppo" and role == "kserver-algorithm" and instance.size >= _LARGE:
            per_increase = SWEEPS * instance.size  # the pool's cycles hold the free requests
        budget = make_budget(settings.opt_budget, settings.max_requests, per_increase=per_increase)
        opt_budget, max_requests = budget.limits
        settings = replace(settings, k=instance.k, n=list(instance.n), start=list(instance.start))
        settings = replace(settings, opt_budget=opt_budget, max_requests=max_requests)
    for name, value in record_of(settings).items():
        if earlier and name not in ("role", "steps") and value != saved.get(name):
            raise InputError(f"{earlier.folder} has {name} {saved.get(name)}, not {value}")
    return settings, instance


def _portable(tree: Tree | RandomTrees) -> str | list[int]:
    return portable(tree) if isinstance(tree, Tree) else tree.name


def _adversary_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """A k-server adversary has the free requests played for it where they are many, and evolves."""
    instance = Instance(given.get("k"), given.get("n", 2))
    instance.check_small("training")
    large = instance.size >= _LARGE and "max_requests" not in given
    if large or given.get("method") == "evolution":
        given = {"free_requests": "auto"} | given
    return {"method": "evolution"} | given if given.get("free_requests") == "auto" else given


def _listed(settings: Settings) -> Settings:
    """Few learners take several trees or opponents. A list of one is that one."""
    for name in ("tree", "against") if settings.role.endswith("adversary") else ("tree",):
        if is_several(name, values := getattr(settings, name)):
            if (
                len(values) > 1
                and settings.role != "hydra-adversary"
                and settings.method != "gradient"
            ):
                learner = f"a {settings.role} by {settings.method}"
                raise InputError(f"{learner} trains with one --{name}; sweep runs many")
            change: dict[str, Any] = {name: values[0] if len(values) == 1 else list(values)}
            settings = replace(settings, **change)
    return settings


def opponent_checksums(settings: Settings) -> dict[str, str]:
    against, role = settings.against, opponent_role(settings.role)
    several = settings.role == "hydra-adversary" and is_several("against", against)
    found: dict[str, str] = {}
    for opponent in against if several else [against]:
        found |= checksums(role, opponent)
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
    against: Any = settings.against
    several = settings.role == "hydra-adversary" and is_several("against", against)
    against = list(map(roles.describe, against)) if several else roles.describe(against)
    named = replace(settings, against=against)
    return {name: value for name, value in asdict(named).items() if value is not None}
