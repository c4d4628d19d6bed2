import ast
import copy
import json
import sys
from fractions import Fraction
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydra_agents import competitive_ratio, optimal_ratio, verify_certificate
from hydra_agents.kserver import checker
from hydra_env import InputError

KINDS = ["optimum", "minimax", "work-function", "marking", "harmonic"]


@cache
def _made(kind):
    found = optimal_ratio(3) if kind == "optimum" else competitive_ratio(kind, 2, effort=0.1)
    return found.certificate()


def certificate(kind, sealed=False):
    """Without its checksum, only the mathematics can catch a change."""
    made = copy.deepcopy(_made(kind))
    return made if sealed else {name: part for name, part in made.items() if name != "sha256"}


def numbers(part):
    """The container and the key of every number."""
    for key, inner in part.items() if isinstance(part, dict) else enumerate(part):
        if isinstance(inner, int):
            yield part, key
        elif isinstance(inner, list | dict):
            yield from numbers(inner)


def test_the_checker_imports_only_the_standard_library():
    for path in Path(checker.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                own = name.startswith(checker.__name__)
                assert own or name.partition(".")[0] in sys.stdlib_module_names


@settings(max_examples=150)
@given(st.sampled_from(KINDS), st.integers(0, 10**6), st.sampled_from([-1, 1, 7]))
def test_one_changed_number_fails(kind, place, change):
    changed = certificate(kind, sealed=True)
    spots = list(numbers(changed))
    container, key = spots[place % len(spots)]
    container[key] += change
    with pytest.raises(InputError, match="fails"):
        verify_certificate(changed)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("side", "change"), [("lower", "1/100"), ("upper", "-1/100")])
def test_no_changed_number_proves_a_false_claim(kind, side, change):
    forged = certificate(kind)
    truth = Fraction(3) if kind == "harmonic" else Fraction(forged[side])
    forged[side] = str(truth + Fraction(change))
    for container, key in list(numbers(forged))[:: 1 + len(json.dumps(forged)) // 3000]:
        for step in -1, 1:
            container[key] += step
            with pytest.raises(checker.CertificateError):
                checker.check(forged)
            container[key] -= step


@pytest.mark.parametrize(
    ("kind", "path", "value", "cause"),
    [
        ("optimum", ["format_version"], 2, "upgrade"),
        ("optimum", ["format_version"], None, "no format version"),
        ("optimum", ["upper"], "59/20", "costs more than 59/20"),
        ("optimum", ["lower"], "3", "less than 3"),
        ("optimum", ["lower"], "1e999999999", "not a fraction"),
        ("optimum", ["problem", "n"], [2] * 40, "out of range"),
        ("optimum", ["problem"], {"name": "paging", "k": 500, "pages": 10**9}, "too large"),
        ("optimum", ["symmetries", 0], [1, 0, 2, 3, 4, 5, 6, 7], "symmetry 0"),
        ("optimum", ["chain", "nodes"], [], "empty"),
        ("optimum", ["chain", "nodes", 0, "moves"], [], "no move"),
        ("optimum", ["chain", "nodes", 0, "work", 7], 9, "not a work function"),
        ("optimum", ["chain", "unit"], 0.5, "not a whole number"),
        ("optimum", ["machine", "states", 0, "moves", 7], None, "not served"),
        ("optimum", ["machine", "states", 0, "moves", 7, 2], 0, "more than it says"),
        ("optimum", ["machine", "states", 0, "moves", 7, 3], [], "does not arrive"),
        ("optimum", ["machine", "states", 0, "moves", 7, 0], -1, "negative"),
        ("optimum", ["machine", "potential", "values"], [[0, 0, 0]], "potential"),
        ("optimum", ["machine"], {}, "lacks 'unit'"),
        ("optimum", ["machine", "states"], 3, "wrong form"),
        ("work-function", ["attack", "cycle"], [], "not a cycle"),
        ("harmonic", ["markov", "nodes", 0, "vectors"], [], "no vector"),
        ("harmonic", ["markov", "nodes", 0, "moves", 3, 2, 0], [[0, 2**43]], "not served"),
    ],
)
def test_damage_is_named(kind, path, value, cause):
    part = damaged = certificate(kind)
    verify_certificate(damaged)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    with pytest.raises(InputError, match=cause):
        verify_certificate(damaged)
