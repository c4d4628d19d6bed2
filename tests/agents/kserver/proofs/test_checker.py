import ast
import json
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydra_agents import verify_certificate
from hydra_agents.kserver.proofs import checker
from hydra_agents.kserver.proofs.checker.coupling import greatest_cost
from hydra_env import InputError
from hydra_env.kserver.transport import costliest_plan
from support.certificates import KINDS, VERSION_1, certificate, moves, numbers
from support.literal_ratio import extreme_cost


def test_the_checker_imports_only_the_standard_library():
    for path in Path(checker.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                own = name.startswith(checker.__name__)
                assert own or name.partition(".")[0] in sys.stdlib_module_names


@pytest.mark.parametrize("kind", KINDS)
def test_a_genuine_certificate_proves_its_claim(kind):
    made = certificate(kind, sealed=True)
    subject, problem, lower, upper = verify_certificate(made)
    assert (subject, problem) == (made["subject"], made["problem"])
    assert (str(lower), str(upper)) == (made["lower"], made["upper"])


@pytest.mark.parametrize("kind", ["resample", "rotate"])
def test_a_cost_above_the_least_is_kept_in_both_versions(kind):
    assert any(long for _, _, _, _, long, _ in moves(certificate(kind)))
    assert verify_certificate(certificate(kind)) == verify_certificate(VERSION_1[kind])


@settings(max_examples=150)
@given(st.sampled_from(KINDS), st.integers(0, 10**6), st.sampled_from([-1, 1, 7]))
def test_one_changed_number_fails(kind, place, change):
    changed = certificate(kind, sealed=True)
    spots = numbers(changed)
    container, key = spots[place % len(spots)]
    container[key] += change
    with pytest.raises(InputError, match="fails"):
        verify_certificate(changed)


@pytest.mark.parametrize(
    "kind", ["optimum of three", "minimax", "work-function", "marking", "harmonic"]
)
@pytest.mark.parametrize(("side", "change"), [("lower", "1/100"), ("upper", "-1/100")])
def test_no_changed_number_proves_a_false_claim(kind, side, change):
    forged = certificate(kind)
    truth = Fraction(3) if kind == "harmonic" else Fraction(forged[side])
    forged |= {"lower": "0", "upper": "100", side: str(truth + Fraction(change))}
    moves = [move for node in forged.get("markov", {}).get("nodes", ()) for move in node["moves"]]
    targets = [pair for move in moves for row in move[2] for pair in row]
    for container, key in numbers(forged)[:: 1 + len(json.dumps(forged)) // 3000]:
        # A row with another target spells out another algorithm, of which the claim may be true.
        for step in () if key == 0 and any(container is pair for pair in targets) else (-1, 1):
            container[key] += step
            with pytest.raises(checker.CertificateError):
                checker.check(forged)
            container[key] -= step


@pytest.mark.parametrize("kind", ["work-function", "marking", "rotate", "old work-function"])
@pytest.mark.parametrize("factor", [2, 1000])
def test_inflated_costs_prove_no_lower_bound(kind, factor):
    forged = certificate(kind)
    for move in moves(forged):
        move[2] *= factor
    forged |= {"lower": str(Fraction(forged["lower"]) * factor), "upper": "inf"}
    with pytest.raises(InputError, match="it says"):
        verify_certificate(forged)


def test_the_costliest_coupling_is_the_linear_programs():
    rng = np.random.default_rng(0)
    for size in rng.integers(2, 9, 40):
        cost = rng.integers(0, 6, (size, size))
        before, after = (rng.multinomial(60, rng.dirichlet([0.5] * size)) for _ in range(2))
        plan, most = costliest_plan(cost, before, after), round(extreme_cost(cost, before, after))
        assert greatest_cost(cost.tolist(), before.tolist(), after.tolist()) == most
        assert (plan * cost).sum() == most
        assert np.array_equal([plan.sum(axis=1), plan.sum(axis=0)], [before, after])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format_version": 3, "claims": []}', "newer format version 3: upgrade hydra-env"),
        ('{"format_version": 1, "requests": []}', "no subject, so it is some other kind of file"),
        ('{"children": []}', "no format version, so it is some other kind of file"),
        ('{"format_version": 2, "lower": "9", "lower": "1"}', "'lower' twice"),
        ("{}\n{}", "not a JSON object"),
        ("", "not a JSON object|empty"),
    ],
)
def test_another_file_is_called_what_it_is(tmp_path, text, cause):
    (tmp_path / "other.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        verify_certificate(tmp_path / "other.json")
