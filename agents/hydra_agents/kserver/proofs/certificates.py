"""The solvers' proofs as JSON data.

docs/reference/certificates.md has the format, and `checker` reads it.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from hydra_agents.kserver.playing.system import System
from hydra_agents.kserver.playing.tracked import Cycle
from hydra_agents.kserver.proofs.checker import FORMAT_VERSION, checksum
from hydra_agents.kserver.proofs.machine import Product
from hydra_agents.kserver.proofs.optimum.chain import Chain
from hydra_agents.kserver.proofs.optimum.table import MassTable
from hydra_agents.kserver.proofs.potential import VECTOR_UNIT, Potential, mixtures
from hydra_env.errors import InputError
from hydra_env.kserver.transport import costliest_plan, transport_plans

Json = dict[str, Any]
_CHANCE_UNIT = 2**44
_ROUNDS = 30
"""Of value iteration on the attack. More bring the proved lower bound nearer the solver's."""


class _Draft:
    """Numbers the symmetries that a certificate uses."""

    def __init__(self, system: System) -> None:
        self.system, self.numbers = system, dict[tuple[int, ...], int]()

    def symmetry(self, states: np.ndarray) -> int:
        return self.numbers.setdefault(tuple(states.tolist()), len(self.numbers))

    def finish(self, subject: str, lower: object, upper: object, **proofs: Json) -> Json:
        head = {"format_version": FORMAT_VERSION, "problem": self.system.problem}
        claim = {"subject": subject, "lower": str(lower), "upper": str(upper)}
        body = {**head, **claim, "symmetries": list(map(list, self.numbers)), **proofs}
        return {**body, "sha256": checksum(body)}

    def moves(
        self, before: np.ndarray, after: np.ndarray, costs: np.ndarray | None = None
    ) -> list[list[Any]]:
        """For each row of `after`: the cost, short and long flows that cost it, and their parts.

        The cost is by default the least. A higher one mixes the cheapest and the costliest plan.
        """
        distance = self.system.distance
        plans = transport_plans(distance, np.tile(before, (len(after), 1)), after) * (distance > 0)
        cheapest = (plans * distance).sum(axis=(1, 2))
        costs = cheapest if costs is None else costs
        moves = []
        for row, (least, cost) in enumerate(zip(cheapest.tolist(), costs.tolist(), strict=True)):
            if cost == least:
                moves.append([cost, _flows(plans[row]), [], 1])
                continue
            longest = _longest(self.system)
            costliest = costliest_plan(longest, before, after[row]) * (longest > 0)
            most = int((costliest * longest).sum())
            share, parts = Fraction(cost - least, most - least).as_integer_ratio()
            moves.append([cost, _flows(plans[row], parts - share), _flows(costliest, share), parts])
        return moves


def _flows(plan: np.ndarray, times: int = 1) -> list[list[int]]:
    rows = np.column_stack([np.argwhere(plan), plan[plan > 0]]).tolist()
    return [[source, sink, mass * times] for source, sink, mass in rows if times]


def _longest(system: System) -> np.ndarray:
    """The most that a move can cost. In paging all servers may move, by trading pages."""
    k = system.states.shape[1]
    trades = system.problem["name"] == "paging" and k > 1
    return np.full_like(system.distance, k) if trades else system.distance


def of_optimum(table: MassTable, chain: Chain) -> Json:
    draft, graph = _Draft(table.graph.system), chain.graph
    used = np.flatnonzero(chain.weights.any(axis=1))
    values, nodes = (chain.values - chain.values.min()) * graph.allowed, []
    for node in used:
        moves = [
            [
                *(request, int(chain.weights[node, request])),
                int(np.searchsorted(used, graph.target[node, request])),
                draft.symmetry(graph.symmetries.states[graph.symmetry[node, request]]),
            ]
            for request in np.flatnonzero(chain.weights[node]).tolist()
        ]
        work = graph.history[node, 0].tolist()
        nodes.append({"work": work, "values": values[node].tolist(), "moves": moves})
    proofs = {"chain": {"unit": chain.unit, "nodes": nodes}, "machine": _table(draft, table)}
    return draft.finish("optimum", chain.ratio, table.ratio, **proofs)


def of_table(table: MassTable) -> Json:
    draft, asked = _Draft(table.graph.system), table.graph.edges.request
    cycle = {
        "prefix": asked[table.worst.prefix].tolist(),
        "cycle": asked[table.worst.arcs].tolist(),
    }
    machine = _table(draft, table)
    return draft.finish("algorithm", table.ratio, table.ratio, machine=machine, attack=cycle)


def _table(draft: _Draft, table: MassTable) -> Json:
    graph, states = table.graph, []
    for node, masses in enumerate(table.masses):
        requests = np.flatnonzero(~graph.free[node])
        targets, turns = graph.target[node, requests], graph.symmetry[node, requests]
        after = np.empty((len(requests), len(masses)), np.int64)
        np.put_along_axis(after, graph.symmetries.states[turns], table.masses[targets], axis=1)
        moves: list[Any] = [None] * len(graph.system.requests)
        for place, move in enumerate(draft.moves(masses, after)):
            symmetry = draft.symmetry(graph.symmetries.states[turns[place]])
            moves[requests[place]] = [int(targets[place]), symmetry, *move]
        states.append({"masses": masses.tolist(), "moves": moves})
    works, work_of = np.unique(graph.history[:, 0], axis=0, return_inverse=True)
    pairs = np.column_stack([np.arange(len(graph)), work_of.ravel(), table.worst.potential])
    return _machine(table.unit, states, works, pairs, table.worst.increase)


def _machine(
    unit: int, states: list[Json], works: np.ndarray, pairs: np.ndarray, scale: int
) -> Json:
    potential = {"unit": unit * max(scale, 1), "works": works.tolist(), "values": pairs.tolist()}
    return {"unit": unit, "states": states, "potential": potential}


def of_machine(product: Product) -> Json:
    machine, system, unit = product.machine, product.graph.system, product.unit or 1
    draft, states = _Draft(system), []
    masses, costs = (np.rint(x * unit).astype(np.int64) for x in (machine.masses, machine.cost))
    if (masses.sum(axis=1) != unit).any():
        raise InputError("an algorithm that puts two servers on one page has no certificate")
    same = draft.symmetry(np.arange(system.size))
    for own, targets, paid in zip(masses, machine.target, costs, strict=True):
        flows = zip(targets.tolist(), draft.moves(own, masses[targets], paid), strict=True)
        states.append({"masses": own.tolist(), "moves": [[t, same, *move] for t, move in flows]})
    pairs = np.column_stack([product.state, product.node, product.worst.potential])
    proof = _machine(unit, states, product.graph.history[:, 0], pairs, product.worst.increase)
    if product.worst.increase == 0:
        del proof["potential"]
    attack = dict(zip(("prefix", "cycle"), product.attack(), strict=True))
    return draft.finish("algorithm", product.ratio, product.ratio, machine=proof, attack=attack)


def of_potential(system: System, potential: Potential, attack: Cycle) -> Json:
    draft, (model, vectors, ratio), nodes = _Draft(system), potential, []
    chances = np.floor(model.moves * _CHANCE_UNIT).astype(np.int64)
    largest = chances.argmax(axis=3)[..., None] == np.arange(system.size)
    chances += largest * (_CHANCE_UNIT - chances.sum(axis=3, keepdims=True))
    entries = vectors.entries - vectors.entries.min()
    for node, count in enumerate(vectors.used):
        moves = [
            [
                int(model.target[node, request]),
                draft.symmetry(model.turn[node, request]),
                [
                    [[y, w] for y, w in enumerate(row) if w]
                    for row in chances[node, request].tolist()
                ],
                mixtures(potential, node, request),
            ]
            for request in range(len(system.requests))
        ]
        own = np.rint(entries[node, :count] * VECTOR_UNIT).astype(np.int64).tolist()
        nodes.append({"work": model.work[node].tolist(), "vectors": own, "moves": moves})
    lower, cycle = _markov_attack(system, potential, attack)
    markov = {"unit": _CHANCE_UNIT, "vector_unit": VECTOR_UNIT, "nodes": nodes}
    return draft.finish("algorithm", lower, ratio, markov=markov, attack=cycle)


def _markov_attack(system: System, potential: Potential, attack: Cycle) -> tuple[Fraction, Json]:
    """The attack in each node's own labels, and values that no round of it fails to raise."""
    model, node, frame = potential.model, 0, np.arange(system.size)
    steps: list[tuple[int, int]] = []

    def follow(requests: list[int]) -> None:
        nonlocal node, frame
        for request in requests:
            own = int((system.misses == system.misses[request, frame]).all(axis=1).argmax())
            steps.append((node, own))
            node, frame = int(model.target[node, own]), frame[model.turn[node, own]]

    follow(attack.prefix)
    seen: dict[tuple[int, bytes], int] = {}
    while (cut := seen.setdefault((node, frame.tobytes()), len(steps))) == len(steps):
        follow(attack.cycle)
    values = gains = np.zeros(system.size)
    for _ in range(_ROUNDS):
        values = ahead = values + gains - (values + gains).min()
        for at in reversed(steps[cut:]):
            ahead = model.cost[at] + model.moves[at] @ ahead
        gains = ahead - values
    increase = max(sum(int(model.increase[at]) for at in steps[cut:]), 1)
    lower = Fraction(max(int(gains.min() / increase * 10**4 - 0.5), 0), 10**4)
    requests, whole = [own for _, own in steps], np.rint(values * VECTOR_UNIT).astype(np.int64)
    return lower, {"prefix": requests[:cut], "cycle": requests[cut:], "values": whole.tolist()}
