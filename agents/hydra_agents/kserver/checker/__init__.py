"""Checks a certificate of a competitive ratio, in whole numbers and exact fractions.

It uses the standard library alone, and nothing of the solvers or of the game's rules. It builds
the problem from its definition, and works out every work function and every rise of OPT itself.
"""

import hashlib
import json
import math
import re
from fractions import Fraction
from typing import Any, NamedTuple

from hydra_agents.kserver.checker import proofs
from hydra_agents.kserver.checker.problem import CertificateError, Problem, require

__all__ = ["FORMAT_VERSION", "CertificateError", "Verdict", "check", "checksum"]

FORMAT_VERSION = 1
_BOUND = re.compile(r"inf|[0-9]{1,40}(/[0-9]{1,40})?")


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
    require("subject" in certificate, "it has no subject, so it is some other kind of file")
    version = certificate.get("format_version")
    require(type(version) is int and version >= 1, "it has no format version")
    require(version <= FORMAT_VERSION, f"it has format version {version}: upgrade hydra-env")
    # A proof with room to spare survives a small change, so damage needs a test of its own.
    if "sha256" in certificate:
        require(certificate["sha256"] == checksum(certificate), "it does not match its checksum")
    try:
        _check_numbers(certificate)
        return _check_proofs(certificate)
    except CertificateError:
        raise
    except KeyError as error:
        raise CertificateError(f"it lacks {error}") from None
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise CertificateError(f"a part of it has the wrong form ({error})") from None


def _check_numbers(certificate: dict[str, Any]) -> None:
    """No floats, so nothing rounds; nothing negative, so no index wraps and no mass is owed."""
    waiting = [certificate.values()]
    while waiting:
        for part in waiting.pop():
            if type(part) is int:
                require(part >= 0, "it holds a negative number")
            elif isinstance(part, list | dict):
                waiting.append(part.values() if isinstance(part, dict) else part)  # type: ignore[arg-type]
            else:
                require(part is None or type(part) is str, f"{part!r} is not a whole number")


def _bound(text: str) -> Fraction | float:
    require(bool(_BOUND.fullmatch(text)), f"the bound {text!r:.50} is not a fraction")
    return math.inf if text == "inf" else Fraction(text)


def _check_proofs(certificate: dict[str, Any]) -> Verdict:
    problem, subject = (
        Problem(certificate["problem"], certificate["symmetries"]),
        certificate["subject"],
    )
    lower, upper = _bound(certificate["lower"]), _bound(certificate["upper"])
    require(subject in ("optimum", "algorithm"), "its subject is neither optimum nor algorithm")
    if subject == "algorithm" and "markov" in certificate:
        markov = proofs.Markov(problem, certificate["markov"])
        markov.check_upper(Fraction(upper))
        markov.check_lower(certificate["attack"], Fraction(lower))
    else:
        machine = proofs.Machine(problem, certificate["machine"])
        if upper != math.inf:
            machine.check_upper(certificate["machine"]["potential"], Fraction(upper))
        if subject == "algorithm":
            machine.check_lower(certificate["attack"], lower)
        else:
            proofs.check_chain(problem, certificate["chain"], Fraction(lower))
    return Verdict(subject, certificate["problem"], lower, upper)
