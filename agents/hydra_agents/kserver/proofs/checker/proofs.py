"""The proofs with chances: random requests, and an algorithm that moves at random.

Each is an inequality for every step, which adds up over any input.
"""

import math
from fractions import Fraction

from hydra_agents.kserver.proofs.checker.form import Json, require
from hydra_agents.kserver.proofs.checker.problem import Problem

_AT = "node {}, request {}: "


def check_chain(problem: Problem, chain: Json, ratio: Fraction) -> None:
    """Random requests against which every algorithm pays ratio·OPT, less a constant.

    At a node the adversary repeats the requests that leave the work function as it is, until the
    algorithm has been in a state that serves them all. Then it draws one that changes it.
    """
    nodes, unit = chain["nodes"], chain["unit"]
    require(unit > 0, "the chain's unit is 0")
    require(len(nodes) > 0, "the chain is empty")
    works, allowed = [problem.work_function(node["work"]) for node in nodes], []
    for work in works:
        free = (r for r in problem.requests if problem.step(work, r) == (work, 0))
        allowed.append(set(problem.states).intersection(*(problem.serving[r] for r in free)))
    entry = [
        [min(row[y] * unit + node["values"][y] for y in able) for row in problem.distance]
        for node, able in zip(nodes, allowed, strict=True)
    ]
    for number, (node, work) in enumerate(zip(nodes, works, strict=True)):
        gains, increases = dict.fromkeys(allowed[number], 0), 0
        require(any(move[1] for move in node["moves"]), "node {} of the chain has no move", number)
        for request, weight, target, symmetry in node["moves"]:
            after, increase = problem.step(work, request, symmetry)
            changes = problem.step(work, request) != (work, 0)
            require(changes, _AT + "the chain's move changes nothing", number, request)
            require(after == works[target], _AT + "the chain has the wrong target", number, request)
            increases += weight * increase
            for there, state in enumerate(problem.symmetries[symmetry]):
                if state in gains:
                    gains[state] += weight * (entry[target][there] - node["values"][state])
        enough = min(gains.values()) >= ratio * increases * unit
        require(enough, "node {} of the chain costs some algorithm less than {}", number, ratio)


class CheckedMarkov:
    """An algorithm that moves by chances that depend on its position and a node."""

    def __init__(self, problem: Problem, data: Json) -> None:
        self.problem, self.nodes = problem, data["nodes"]
        self.unit, self.vector_unit = data["unit"], data["vector_unit"]
        require(self.unit > 0, "the unit of its chances is 0")
        require(self.vector_unit > 0, "the unit of its vectors is 0")
        require(self.nodes[0]["work"] in problem.distance, "the first node is not a start")
        self.steps = [
            [self._step(number, request) for request in problem.requests]
            for number in range(len(self.nodes))
        ]

    def _step(self, number: int, request: int) -> tuple[int, int, list[int]]:
        """The target, the increase, and each position's cost in 1/(unit·vector_unit)."""
        problem, where = self.problem, (number, request)
        target, symmetry, rows, _ = self.nodes[number]["moves"][request]
        after, increase = problem.step(tuple(self.nodes[number]["work"]), request, symmetry)
        arrives = list(after) == self.nodes[target]["work"]
        require(arrives, _AT + "it leads to another work function", *where)
        turn, costs = problem.symmetries[symmetry], []
        for distances, row in zip(problem.distance, rows, strict=True):
            served = all(turn[y] in problem.serving[request] for y, _ in row)
            require(served, _AT + "it is not served", *where)
            require(sum(w for _, w in row) == self.unit, _AT + "a row does not sum to 1", *where)
            costs.append(sum(w * distances[turn[y]] for y, w in row) * self.vector_unit)
        return target, increase, costs

    def _back(self, number: int, request: int, vector: list[int]) -> list[int]:
        """For each position: the cost, plus the mean of `vector` after the move."""
        rows, costs = self.nodes[number]["moves"][request][2], self.steps[number][request][2]
        return [c + sum(w * vector[y] for y, w in row) for c, row in zip(costs, rows, strict=True)]

    def check_upper(self, ratio: Fraction) -> None:
        """The potential is the largest product of the distribution with a vector of the node."""
        for number, node in enumerate(self.nodes):
            own = node["vectors"]
            require(len(own) > 0, "node {} has no vector", number)
            for request, (target, increase, _) in enumerate(self.steps[number]):
                credit = math.floor(ratio * increase * self.unit * self.vector_unit)
                vectors, mixtures = self.nodes[target]["vectors"], node["moves"][request][3]
                paired = len(mixtures) == len(vectors)
                require(paired, _AT + "it needs a mixture for each vector", number, request)
                for vector, mixture in zip(vectors, mixtures, strict=True):
                    total = sum(weight for _, weight in mixture)
                    require(total > 0, _AT + "a mixture is empty", number, request)
                    covered = all(
                        sum(w * own[part][x] for part, w in mixture) * self.unit
                        >= (needed - credit) * total
                        for x, needed in enumerate(self._back(number, request, vector))
                    )
                    require(covered, _AT + "it costs more than {}", number, request, ratio)

    def check_lower(self, attack: Json, ratio: Fraction) -> None:
        """From every position, a round of the cycle costs ratio·increase + the fall in `values`."""
        number, path = 0, []
        for request in attack["prefix"] + attack["cycle"]:
            path.append((number, request))
            number = self.steps[number][request][0]
        path, ahead = path[len(attack["prefix"]) :], attack["values"]
        increased = sum(self.steps[node][request][1] for node, request in path)
        require(increased > 0, "the attack does not raise OPT")
        require(path[0][0] == number, "the attack does not come back to its node")
        for node, request in reversed(path):
            ahead = [value // self.unit for value in self._back(node, request, ahead)]
        least = min(a - b for a, b in zip(ahead, attack["values"], strict=True))
        require(
            least >= ratio * increased * self.vector_unit, "the attack gives less than {}", ratio
        )
