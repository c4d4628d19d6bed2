"""Certificates changed at random. Whatever still passes must be true."""

import copy
import math
import random
from collections import Counter
from fractions import Fraction

import pytest

from hydra_agents import optimal_ratio
from hydra_agents.kserver.proofs.checker import CertificateError, check, checksum
from support.certificates import KINDS, certificate, moves, numbers, places
from support.literal_ratio import attack_ratio, machine_ratio

ROUNDING = 1e-6


def change_a_number(made, rng):
    container, key = rng.choice(numbers(made))
    old = container[key]
    container[key] = rng.choice([0, old - 1, old + 1, 2 * old, old // 2])


def change_the_structure(made, rng):
    spots = list(places(made))
    (container, key), (other, other_key) = rng.choices(spots, k=2)
    way = rng.randrange(4)
    if way == 0:
        del container[key]
    elif way == 1 and isinstance(container, list):
        container.insert(rng.randrange(len(container) + 1), copy.deepcopy(container[key]))
    elif way == 2:
        container[key] = copy.deepcopy(other[other_key])
    else:
        container[key] = rng.choice([None, [], {}, "1", 1.0, True])


def change_the_claim(made, rng):
    """Moves one bound, and gives up the other so that it does not stand in the way."""
    side, factor = rng.choice(["lower", "upper"]), rng.choice(["1/2", "99/100", "101/100", "2"])
    if made[side] != "inf":
        made[side] = str(Fraction(made[side]) * Fraction(factor))
    made |= {"upper": "99" if "markov" in made else "inf"} if side == "lower" else {"lower": "0"}


def scale_costs_and_claim(made, rng):
    factor = rng.choice([2, 3, 1000])
    if "markov" in made:
        made["markov"]["vector_unit"] *= factor
        made["attack"]["values"] = [value * factor for value in made["attack"]["values"]]
    else:
        for move in moves(made):
            move[2] *= factor
    if made["lower"] != "inf":
        made["lower"] = str(Fraction(made["lower"]) * factor)
    made["upper"] = "9999" if "markov" in made else "inf"


def add_a_circle(made, rng):
    """Mass goes there and back in some moves, which say so in their cost or only say so."""
    if "machine" not in made:
        return
    size = len(made["machine"]["states"][0]["masses"])
    (x, y), extra = rng.sample(range(size), 2), rng.choice([1, 2, 4])
    for move in rng.sample(moves(made), rng.choice([1, len(moves(made))])):
        move[2] += extra
        move[3] += rng.choice([[[x, y, 1], [y, x, 1]], []])
    made["upper"] = "inf"
    if made["lower"] != "inf":
        made["lower"] = str(Fraction(made["lower"]) + Fraction(rng.randrange(3), 4))


def call_it_version_1(made, rng):
    made["format_version"] = 1
    for move in moves(made) if "machine" in made else []:
        del move[4:]


COORDINATED = [change_the_claim, scale_costs_and_claim, add_a_circle, call_it_version_1]


def assert_true(made, verdict):
    if "markov" in made:
        least = most = attack_ratio(made)
    elif verdict.subject == "algorithm":
        least = most = machine_ratio(made)
    else:
        problem = verdict.problem
        if problem["name"] == "generalized":
            least = most = {(2, 2): 2, (2, 2, 2): 62 / 21}[tuple(problem["n"])]
        elif problem["name"] == "paging":
            least = most = sum(1 / (i + 1) for i in range(problem["k"]))
        else:
            found = optimal_ratio(problem["k"], distances=problem["distances"])
            least, most = found.lower, found.upper
        assert machine_ratio(made) <= verdict.upper + ROUNDING
    assert verdict.lower <= least + ROUNDING
    assert most <= verdict.upper + ROUNDING


def mutate(kind, count):
    """How many of `count` mutants were refused, and how many passed and were found true."""
    rng, outcomes = random.Random(kind), Counter()
    genuine = certificate(kind)
    while outcomes.total() < count:
        made = certificate(kind)
        changes = rng.sample(COORDINATED, rng.randrange(3))
        changes += rng.choices([change_a_number, change_the_structure], k=rng.randrange(3))
        for change in changes:
            change(made, rng)
        if made == genuine:
            continue
        if rng.random() < 0.5:
            made["sha256"] = checksum(made)
        try:
            verdict = check(made)
        except CertificateError:
            outcomes["refused"] += 1
        else:
            assert_true(made, verdict)
            outcomes["true"] += 1
    return outcomes


@pytest.mark.slow
def test_no_mutant_proves_a_false_bracket():
    outcomes = sum((mutate(kind, 100) for kind in KINDS), Counter())
    assert min(outcomes["refused"], outcomes["true"]) > 100


@pytest.mark.parametrize(
    ("kind", "ratio"), [("marking", 3), ("minimax", 2), ("old rotate", 4), ("lru", math.inf)]
)
def test_the_literal_ratio_is_the_known_one(kind, ratio):
    assert machine_ratio(certificate(kind)) == pytest.approx(ratio)
