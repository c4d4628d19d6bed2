"""Every guard of the checker is needed for some forgery, so none can go without a test failing."""

import ast
import inspect
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from hydra_agents.kserver.proofs import checker
from hydra_agents.kserver.proofs.checker.form import require
from support.certificates import certificate

GONE = object()
FIRST, SECOND = "machine states 0 ", "machine states 1 "
MOVE, NODE, MARKOV = FIRST + "moves 3 ", "chain nodes 0 ", "markov nodes 0 "


def generalized(*n):
    return {"problem": {"name": "generalized", "n": list(n)}}


def paging(k, pages):
    return {"problem": {"name": "paging", "k": k, "pages": pages}}


def metric(*distances):
    return {"problem": {"name": "metric", "k": 1, "distances": list(distances)}}


# The reason for refusal, the genuine certificate, and what is changed in it, by path.
FORGERIES = [
    ("not a JSON object", None, {}),
    ("no format version", "optimum", {"format_version": True}),
    ("version is below 1", "old optimum", {"format_version": 0}),
    ("newer format version 3", "optimum", {"format_version": 3}),
    ("no subject", "optimum", {"subject": GONE}),
    ("neither optimum nor", "optimum", {"subject": "lru"}),
    ("checksum", "optimum", {"sha256": "0"}),
    ("not a fraction", "optimum", {"lower": "1e0"}),
    ("not a fraction", "optimum", {"lower": "1/0"}),
    ("above its upper", "optimum", {"lower": "3"}),
    ("cannot have the bound inf", "optimum", {"lower": "inf", "upper": "inf"}),
    ("does not list", "optimum", {MOVE + "0": 9}),
    # The form.
    ("not a whole number", "optimum", {"chain unit": 0.5}),
    ("not a list", "harmonic", {"attack values": dict.fromkeys(range(4), 9)}),
    ("negative", "optimum", {MOVE + "0": -1}),
    ("does not have 4 entries", "optimum", {NODE + "values": [0] * 5}),
    ("lacks 'unit'", "optimum", {"machine": {}}),
    ("lacks 'chain'", "minimax", {"subject": "optimum"}),
    ("'algorithm', which is no part", "optimum", {"problem algorithm": "lru"}),
    ("'chain', which is no part", "minimax", {"chain": {}}),
    # The problem.
    ("not generalized, paging or metric", "optimum", {"problem name": []}),
    ("two points or more", "optimum", generalized(4, 1)),
    ("too many servers", "optimum", generalized(*[2] * 8)),
    ("too many configurations", "optimum", generalized(9, 9)),
    ("no server", "optimum", paging(0, 4)),
    ("no more points than servers", "optimum", paging(4, 4)),
    ("too many pages", "optimum", paging(500, 10**9)),
    ("too many sets", "optimum", paging(2, 12)),
    ("too many points", "optimum", metric(*[[abs(a - b) for a in range(7)] for b in range(7)])),
    ("form a square", "optimum", metric([0, 1, 7], [1, 0])),
    ("diagonal", "optimum", metric([0, 0], [0, 0])),
    ("not symmetric", "optimum", metric([0, 1], [2, 0])),
    ("triangle", "optimum", metric([0, 1, 5], [1, 0, 1], [5, 1, 0])),
    ("keep the distances", "optimum", {"symmetries 0": [1, 0, 2, 3]}),
    ("keep the requests", "paging", {"symmetries 0": [5, 4, 3, 2, 1, 0]}),
    # A machine.
    ("machine's unit is 0", "minimax", {"machine unit": 0}),
    ("not a start", "minimax", {FIRST + "masses": [1, 1, 0, 0]}),
    ("not a distribution", "minimax", {FIRST + "masses": [2, 0, 0, 1]}),
    ("the request is not served", "minimax", {FIRST + "moves 3": None}),
    ("no parts", "minimax", {MOVE + "2": 99, MOVE + "3": [], MOVE + "5": 0}),
    ("does not arrive", "minimax", {MOVE + "3": []}),
    (
        "than it holds",
        "work-function",
        {FIRST + "moves 0": [0, 0, 2, [[0, 1, 1], [1, 0, 1]], [], 1]},
    ),
    ("than it holds", "old work-function", {MOVE + "2": 3, MOVE + "3": [[0, 3, 1], [3, 1, 1]]}),
    ("more than it says", "minimax", {MOVE + "2": 1}),
    ("less than it says", "minimax", {MOVE + "2": 3}),
    ("no way to move", "old work-function", {SECOND + "moves 2 2": 2, "upper": "inf"}),
    ("no way to move", "old resample", {"machine states 4 moves 3 2": 13}),
    ("upper bound has no potential", "minimax", {"machine potential": GONE}),
    ("potential's unit is 0", "minimax", {"machine potential unit": 0}),
    ("pair twice", "minimax", {"machine potential values": [[0, 1, 9], [0, 1, 0], [1, 0, 2]]}),
    ("start has no potential", "minimax", {"machine potential values": []}),
    ("leaves the potential", "minimax", {"machine potential values": [[0, 1, 0]]}),
    ("costs more than 19/10", "minimax", {"lower": "1", "upper": "19/10"}),
    ("back to its state", "minimax", {"attack cycle": [3]}),
    ("back to its work function", "old rotate", {"attack": {"prefix": [], "cycle": [2, 0, 1]}}),
    ("costs nothing", "minimax", {"attack cycle": [], "lower": "inf", "upper": "inf"}),
    ("costs the machine less than 3", "minimax", {"lower": "3", "upper": "3"}),
    # A chain.
    ("chain's unit is 0", "optimum", {"chain unit": 0}),
    ("chain is empty", "optimum", {"chain nodes": []}),
    ("minimum is not 0", "optimum", {NODE + "work": [1, 2, 2, 3]}),
    ("too steep", "optimum", {NODE + "work": [0, 1, 1, 9]}),
    ("no move", "optimum", {NODE + "moves 0 1": 0}),
    ("changes nothing", "optimum", {NODE + "moves": [[0, 1, 0, 1]]}),
    ("wrong target", "optimum", {NODE + "moves 0 2": 0}),
    ("some algorithm less than 3", "optimum", {"lower": "3", "upper": "3"}),
    # An algorithm that moves at random.
    ("chances is 0", "old harmonic", {"markov unit": 0}),
    ("vectors is 0", "old harmonic", {"markov vector_unit": 0}),
    ("node is not a start", "old harmonic", {MARKOV + "work": [0, 1, 1, 0]}),
    ("another work function", "old harmonic", {MARKOV + "moves 3 0": 0}),
    ("it is not served", "old harmonic", {MARKOV + "moves 0 2 3": [[3, 2**44]]}),
    ("sum to 1", "old harmonic", {MARKOV + "moves 0 2 0": [[0, 2**43]]}),
    ("no vector", "old harmonic", {MARKOV + "vectors": []}),
    ("mixture for each vector", "old harmonic", {MARKOV + "moves 3 3": [[[0, 1]]]}),
    ("mixture is empty", "old harmonic", {MARKOV + "moves 0 3 0": []}),
    ("costs more than 2", "old harmonic", {"lower": "1", "upper": "2"}),
    ("does not raise OPT", "old harmonic", {"attack cycle": [1]}),
    ("back to its node", "old harmonic", {"attack prefix": [], "attack cycle": [3]}),
    ("gives less than 4", "old harmonic", {"lower": "4", "upper": "4"}),
]


def forge(kind, changes):
    forged = certificate(kind) if kind else []
    for path, value in changes.items():
        *steps, last = (int(step) if step.isdecimal() else step for step in path.split())
        part = forged
        for step in steps:
            part = part[step]
        part[last] = value
        if value is GONE:
            del part[last]
    return forged


def guards():
    """Each call of `require` in the checker, by file and first line."""
    for path in sorted(Path(checker.__file__).parent.glob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "require":
                yield (path.name, node.lineno), node.args[0]


def refusal(forged, monkeypatch, disabled=None):
    """The guard that refuses it and its message; no guard, if it passes or the checker breaks."""
    found = []

    def traced(holds, otherwise, *details):
        caller = inspect.currentframe().f_back
        guard = Path(caller.f_code.co_filename).name, caller.f_lineno
        if not holds and guard != disabled:
            found.append((guard, otherwise.format(*details)))
            require(holds, otherwise, *details)

    for name, module in list(sys.modules.items()):
        if name.startswith(checker.__name__) and hasattr(module, "require"):
            monkeypatch.setattr(module, "require", traced)
    with suppress(Exception):
        checker.check(forged)
    return found[0] if found else (None, "")


@pytest.mark.parametrize(("reason", "kind", "changes"), FORGERIES, ids=[f[0] for f in FORGERIES])
def test_a_forgery_is_refused_for_its_reason(reason, kind, changes):
    with pytest.raises(checker.CertificateError, match=reason):
        checker.check(forge(kind, changes))


def test_a_guard_has_one_condition():
    for guard, condition in guards():
        assert not isinstance(condition, ast.BoolOp), guard
        assert len(getattr(condition, "ops", [])) <= 1, guard


def test_without_any_one_guard_a_forgery_loses_its_reason(monkeypatch):
    caught = {}
    for reason, kind, changes in FORGERIES:
        forged = forge(kind, changes)
        caught.setdefault(refusal(forged, monkeypatch)[0], (reason, forged))
    for guard, _ in guards():
        assert guard in caught, f"no forgery needs the guard at {guard}"
        reason, forged = caught[guard]
        assert reason not in refusal(forged, monkeypatch, disabled=guard)[1], guard
