"""The commands about competitive ratios: solve kserver, and verify."""

import math
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import hydra_agents
from hydra_env.errors import InputError
from hydra_train.cli import options as o
from hydra_train.cli.printing import json_text, lines, print_json, say

_SHOWN_REQUESTS = 24


def _bounds(lower: float | Fraction, upper: float | Fraction | None) -> dict[str, Any]:
    """JSON has no infinity, so an unbounded ratio has a field of its own."""
    finite = (None if x is None or x == math.inf else float(x) for x in (lower, upper))
    return {**dict(zip(("lower", "upper"), finite, strict=True)), "unbounded": lower == math.inf}


def _bracket(lower: float | Fraction, upper: float | Fraction | None) -> str:
    """Rounded outwards."""
    if lower == math.inf:
        return "unbounded"
    if lower == upper:
        whole = isinstance(lower, Fraction) and lower.denominator == 1
        exactly = f"{lower} = " * (isinstance(lower, Fraction) and not whole)
        return f"{exactly}{lower if whole else format(float(lower), '.6f')} (exact)"
    least = f"{math.floor(round(float(lower) * 10**4, 6)) / 10**4:.4f}"
    if upper is None or upper == math.inf:
        return f"at least {least} (no upper bound is proved)"
    return f"from {least} to {math.ceil(round(float(upper) * 10**4, 6)) / 10**4:.4f} (bounds)"


def _requests(requests: list[tuple[int, ...]], paging: bool) -> str:
    shown = (",".join(map(str, r[:1] if paging else r)) for r in requests[:_SHOWN_REQUESTS])
    rest = f" ... ({len(requests):,} in all; --json has them)" * (len(requests) > _SHOWN_REQUESTS)
    return (" ".join(shown) or "none") + rest


def solve_kserver(
    k: int | None,
    n: str | None,
    algorithm: str | None,
    paging: bool,
    effort: float,
    known: list[Any],
    certificate: Path | None,
    as_json: bool,
) -> None:
    """One algorithm's competitive ratio, or without one the best that any can have."""
    from hydra_agents.kserver.playing.system import make_instance

    if certificate and (certificate.is_dir() or not certificate.parent.is_dir()):
        raise InputError(f"cannot write {certificate}: it is a folder, or in none")
    if known and algorithm is None:
        raise InputError("--known is an attack on one algorithm, so it needs --algorithm")
    instance = make_instance(k, 2 if n is None else o.points(n), paging)
    problem = instance.k, instance.n, paging
    with o.working("solving"):
        if algorithm is None:
            found = hydra_agents.optimal_ratio(*problem, effort=effort)
        else:
            found = hydra_agents.competitive_ratio(algorithm, *problem, effort=effort, known=known)
    if as_json:
        fields = {"algorithm": algorithm, "k": instance.k, "n": instance.n, "paging": paging}
        fields |= {**_bounds(found.lower, found.upper), "exact": found.exact}
        fields["fraction"] = None if found.fraction is None else str(found.fraction)
        flags = "kind", "measured", "weak", "attack_failed"
        for name in *flags, "method", "prefix", "cycle", "notes":
            fields[name] = getattr(found, name)
        text = json_text(fields)
    else:
        ratio = _bracket(found.fraction or found.lower, found.fraction or found.upper)
        ratio += "; the attack was weak" * found.weak
        where = f"k = {instance.k}, with {instance.n[0]} pages" if paging else instance
        attack = {"prefix": found.prefix, "cycle": found.cycle} if found.cycle else {}
        text = lines(
            ("algorithm", f"{algorithm or 'the best randomized one'} at {where}"),
            ("ratio", ratio + "; the lower figure is measured, not proved" * found.measured),
            ("method", found.method),
            *((name, _requests(requests, paging)) for name, requests in attack.items()),
            *(("note", note) for note in found.notes),
        )
    with o.printing_last(text):
        if certificate:
            with o.working("writing the certificate"):
                hydra_agents.save_certificate(found.certificate(), certificate)


def verify(
    file: Annotated[Path, Argument(help="What solve kserver --certificate wrote.")],
    as_json: o.Json = False,
) -> None:
    """Check the certificate of a competitive ratio."""
    with o.working("verifying"):
        subject, problem, lower, upper = hydra_agents.verify_certificate(file)
    if as_json:
        fields = {"subject": subject, "problem": problem, **_bounds(lower, upper)}
        fields |= {"exact": lower == upper, "fractions": [str(lower), str(upper)]}
        print_json(fields)
        return
    whose = "the best randomized one" if subject == "optimum" else "the one that it spells out"
    say(
        ("verified", file),
        (
            "problem",
            ", ".join(f"{key} {value}" for key, value in problem.items()).removeprefix("name "),
        ),
        ("algorithm", whose),
        ("ratio", _bracket(lower, upper)),
    )
