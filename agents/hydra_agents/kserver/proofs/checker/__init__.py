"""Checks a certificate of a competitive ratio, in whole numbers and exact fractions.

It uses the standard library alone, and nothing of the solvers or of the game's rules. It builds
the problem from its definition, and works out every work function and every increase of OPT itself.
"""

import hashlib
import json
import math
import re
from fractions import Fraction
from typing import Any, NamedTuple

from hydra_agents.kserver.proofs.checker.form import (
    CertificateError,
    Json,
    check_form,
    form_of,
    require,
)
from hydra_agents.kserver.proofs.checker.machine import CheckedMachine
from hydra_agents.kserver.proofs.checker.problem import Problem
from hydra_agents.kserver.proofs.checker.proofs import CheckedMarkov, check_chain

__all__ = ["FORMAT_VERSION", "CertificateError", "Verdict", "check", "checksum"]

FORMAT_VERSION = 2
_BOUND = re.compile(r"inf|[0-9]{1,40}(/[1-9][0-9]{0,39})?")


class Verdict(NamedTuple):
    """What a certificate proves. An unbounded ratio has `math.inf` on both sides."""

    subject: str
    """"optimum", the best randomized algorithm; or "algorithm", the one that it spells out."""
    problem: dict[str, Any]
    lower: Fraction | float
    upper: Fraction | float


def checksum(certificate: dict[str, Any]) -> str:
    body = {name: part for name, part in certificate.items() if name != "sha256"}
    text = json.dumps(body, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def check(certificate: Any) -> Verdict:
    """Raises CertificateError, which names the first thing that does not hold."""
    require(isinstance(certificate, dict), "it is not a JSON object")
    version = certificate.get("format_version")
    require(type(version) is int, "it has no format version, so it is some other kind of file")
    require(version >= 1, "its format version is below 1")
    require(
        version <= FORMAT_VERSION, "it has the newer format version {}: upgrade hydra-env", version
    )
    require("subject" in certificate, "it has no subject, so it is some other kind of file")
    subject = certificate["subject"]
    require(subject in ("optimum", "algorithm"), "its subject is neither optimum nor algorithm")
    problem = Problem(certificate.get("problem"))
    form = form_of(certificate, len(problem.states), len(problem.requests))
    check_form([dict(certificate)], form, "the certificate")
    # A proof with room to spare survives a small change, so damage needs a test of its own.
    if "sha256" in certificate:
        require(certificate["sha256"] == checksum(certificate), "it does not match its checksum")
    lower, upper = _bound(certificate["lower"]), _bound(certificate["upper"])
    require(lower <= upper, "its lower bound is above its upper bound")
    try:
        _check_proofs(certificate, problem, lower, upper)
    except IndexError:
        raise CertificateError("it refers to something that it does not list") from None
    return Verdict(subject, problem.named, lower, upper)


def _bound(text: str) -> Fraction | float:
    require(bool(_BOUND.fullmatch(text)), "the bound {!r:.50} is not a fraction", text)
    return math.inf if text == "inf" else Fraction(text)


def _finite(bound: Fraction | float) -> Fraction:
    require(bound != math.inf, "its kind of proof cannot have the bound inf")
    return Fraction(bound)


def _check_proofs(
    certificate: Json, problem: Problem, lower: Fraction | float, upper: Fraction | float
) -> None:
    """The form has made sure that the proofs which are there are those that the subject needs."""
    problem.admit(certificate["symmetries"])
    if "markov" in certificate:
        markov = CheckedMarkov(problem, certificate["markov"])
        markov.check_upper(_finite(upper))
        markov.check_lower(certificate["attack"], _finite(lower))
        return
    machine = CheckedMachine(problem, certificate["machine"], certificate["format_version"])
    if upper != math.inf:
        machine.check_upper(Fraction(upper))
    if "chain" in certificate:
        check_chain(problem, certificate["chain"], _finite(lower))
    else:
        machine.check_lower(certificate["attack"], lower)
