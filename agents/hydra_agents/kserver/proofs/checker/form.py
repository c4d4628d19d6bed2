"""The form of a certificate: which parts it has, of what type and how long.

A form is `int`, a whole number that is not negative; `str`; `[form]`, a list of any length; a
tuple, a list with exactly those entries; or a dict, an object with exactly those keys. So in a
certificate that has its form nothing rounds, no index wraps, and no vector is cut short.
"""

from dataclasses import dataclass
from itertools import chain
from typing import Any

Json = dict[str, Any]
_KINDS = {int: "a whole number", str: "text", list: "a list", dict: "an object"}


class CertificateError(ValueError):
    """The certificate does not prove its claim. The message says where it fails."""


def require(holds: bool, otherwise: str, *details: object) -> None:
    """Every guard is one call of this, with one condition. `details` fill the message's braces."""
    if not holds:
        raise CertificateError(otherwise.format(*details))


@dataclass(frozen=True)
class Maybe:
    """A part that may be null or left out."""

    form: Any


def check_form(parts: list[Any], form: Any, name: str) -> None:
    """Each of `parts` has the form. Like parts are taken together, which is much the quickest."""
    if isinstance(form, Maybe):
        return check_form([part for part in parts if part is not None], form.form, name)
    kind = list if isinstance(form, tuple) else form if isinstance(form, type) else type(form)
    require(set(map(type, parts)) <= {kind}, "a part of {} is not {}", name, _KINDS[kind])
    if form is int:
        require(min(parts, default=0) >= 0, "{} holds a negative number", name)
    elif isinstance(form, list):
        check_form(list(chain.from_iterable(parts)), form[0], name)
    elif isinstance(form, tuple):
        fits = set(map(len, parts)) <= {len(form)}
        require(fits, "a list in {} does not have {} entries", name, len(form))
        for place, inner in enumerate(form):
            check_form([part[place] for part in parts], inner, name)
    elif isinstance(form, dict):
        for key, inner in form.items():
            if not isinstance(inner, Maybe):
                require(all(key in part for part in parts), "{} lacks {!r}", name, key)
            check_form([part.get(key) for part in parts], inner, repr(key))
        for key in chain.from_iterable(parts):
            require(key in form, "{} has {!r:.50}, which is no part of its proof", name, key)


def form_of(certificate: Json, states: int, requests: int) -> Json:
    """The form of a certificate with this subject and version, for a problem of this size."""
    vector, weights = (int,) * states, [(int, int)]
    attack = {"prefix": [int], "cycle": [int]}
    head = {
        "format_version": int,
        "problem": dict,
        "subject": str,
        "lower": str,
        "upper": str,
        "symmetries": [vector],
        "sha256": Maybe(str),
    }
    if certificate["subject"] == "algorithm" and "markov" in certificate:
        step = (int, int, (weights,) * states, [weights])
        node = {"work": vector, "vectors": [vector], "moves": (step,) * requests}
        markov = {"unit": int, "vector_unit": int, "nodes": [node]}
        return {**head, "markov": markov, "attack": {**attack, "values": vector}}
    flows = [(int, int, int)]
    move: tuple[Any, ...] = (int, int, int, flows)
    if certificate["format_version"] > 1:
        move = (*move, flows, int)
    machine = {
        "unit": int,
        "states": [{"masses": vector, "moves": (Maybe(move),) * requests}],
        "potential": Maybe({"unit": int, "works": [vector], "values": [(int, int, int)]}),
    }
    if certificate["subject"] == "algorithm":
        return {**head, "machine": machine, "attack": attack}
    node = {"work": vector, "values": vector, "moves": [(int, int, int, int)]}
    return {**head, "machine": machine, "chain": {"unit": int, "nodes": [node]}}
