"""The ratio of what a certificate spells out, from the definitions and with none of its proofs."""

import math
from itertools import combinations, permutations, product

import numpy as np
from scipy.optimize import linprog


def _system(problem):
    """The least and the most that a move costs, and `serves[request, state]`."""
    if problem["name"] == "generalized":
        points = np.array(list(product(*map(range, problem["n"]))))
        differ = points[:, None] != points
        return differ.sum(axis=2), differ.sum(axis=2), ~differ.all(axis=2)
    d = np.array(problem.get("distances") or 1 - np.eye(problem["pages"], dtype=int))
    sets = list(combinations(range(len(d)), problem["k"]))
    ways = np.array([[[d[x, z].sum() for z in permutations(y)] for y in sets] for x in sets])
    serves = np.array([[r in held for held in sets] for r in range(len(d))])
    return ways.min(axis=2), ways.max(axis=2), serves


def _serve(distance, able, work):
    after = (work + distance)[:, able].min(axis=1)
    return after - after.min(), after.min()


def extreme_cost(cost, before, after):
    """The cost of the costliest coupling."""
    one, ones = np.eye(len(cost)), np.ones(len(cost))
    sums = np.vstack([np.kron(one, ones), np.kron(ones, one)])
    return -linprog(-cost.ravel(), A_eq=sums, b_eq=np.append(before, after)).fun


def _paid(distance, longest, before, after, move):
    """What a move really costs. Version 1 may mean any coupling, so it is believed that far."""
    cost, short, long, parts = move[2:] if len(move) > 4 else (*move[2:], [], 1)
    plan = np.zeros(distance.shape)
    for x, y, mass in short + long:
        plan[x, y] += mass / parts
    stays = before - plan.sum(axis=1)
    assert stays.min() > -1e-9
    assert np.allclose(stays + plan.sum(axis=0), after)
    paid = sum(m * distance[x, y] for x, y, m in short) + sum(m * longest[x, y] for x, y, m in long)
    if len(move) == 4 and cost > paid:
        return min(cost, extreme_cost(longest, before, after))
    return paid / parts


def machine_ratio(made):
    """The least r for which a potential exists on the pairs of a state and a work function."""
    distance, longest, serves = _system(made["problem"])
    unit, states = made["machine"]["unit"], made["machine"]["states"]
    (start,) = np.flatnonzero(states[0]["masses"])
    pairs, arcs = [(0, tuple(distance[start]))], []
    for source, (state, work) in enumerate(pairs):
        before = np.array(states[state]["masses"])
        for able, move in zip(serves, states[state]["moves"], strict=True):
            following, increase = _serve(distance, able, np.array(work))
            target, after, cost = state, before.copy(), 0
            if move:
                target, turn = move[0], made["symmetries"][move[1]]
                after[turn], following = states[target]["masses"], following[turn]
                cost = _paid(distance, longest, before, after, move) / unit
            assert after[able].sum() == after.sum() == unit
            if (pair := (target, tuple(following))) not in pairs:
                pairs.append(pair)
            arcs.append((source, pairs.index(pair), cost, increase))
    source, target, cost, increase = map(np.array, zip(*arcs, strict=True))
    one = np.eye(len(pairs))
    rows = np.column_stack([-increase, one[target] - one[source]])
    found = linprog(np.eye(len(pairs) + 1)[0], A_ub=rows, b_ub=-cost)
    return found.fun if found.success else math.inf


def attack_ratio(made):
    """What a `markov` algorithm pays for each increase of OPT, once it has settled into its
    attack."""
    distance, _, serves = _system(made["problem"])
    unit, nodes, attack = made["markov"]["unit"], made["markov"]["nodes"], made["attack"]
    node, work = 0, np.array(nodes[0]["work"])
    masses = (work == 0).astype(float)
    for requests in attack["prefix"], *[attack["cycle"]] * 3:
        paid = increased = 0
        for request in requests:
            node, symmetry, rows, _ = nodes[node]["moves"][request]
            turn, plan = made["symmetries"][symmetry], np.zeros(distance.shape)
            for x, row in enumerate(rows):
                for y, chance in row:
                    plan[x, turn[y]] += masses[x] * chance / unit
            assert math.isclose(plan[:, serves[request]].sum(), 1)
            work, increase = _serve(distance, serves[request], work)
            paid, increased = paid + (plan * distance).sum(), increased + increase
            masses, work = plan.sum(axis=0)[turn], work[turn]
    return paid / increased
