"""The three kinds of proof. Each is an inequality for every step, which adds up over any input."""

import math
from fractions import Fraction
from typing import Any

from hydra_agents.kserver.checker.problem import Problem, Work, require

Json = dict[str, Any]


class Machine:
    """An algorithm with finitely many states, each a distribution. It starts in the first."""

    def __init__(self, problem: Problem, data: Json) -> None:
        self.problem, self.unit, self.states = problem, data["unit"], data["states"]
        require(self.unit > 0, "its unit is 0")
        self.first_work = tuple(problem.distance[self.states[0]["masses"].index(self.unit)])
        for number, state in enumerate(self.states):
            masses = state["masses"]
            fits = len(masses) == len(problem.states) and sum(masses) == self.unit
            require(fits, f"the masses of state {number} are not a distribution")
            for request, move in zip(problem.requests, state["moves"], strict=True):
                where = f"state {number}, request {request}"
                after = masses if move is None else self._moved(masses, move, where)
                served = sum(after[x] for x in problem.serving[request])
                require(served == self.unit, f"{where}: the request is not served")

    def _moved(self, masses: list[int], move: list[Any], where: str) -> list[int]:
        target, symmetry, cost, flows = move
        after, needed = list(masses), 0
        for source, sink, mass in flows:
            after[source] -= mass
            after[sink] += mass
            needed += mass * self.problem.distance[source][sink]
        turned = [after[x] for x in self.problem.symmetries[symmetry]]
        require(turned == self.states[target]["masses"], f"{where}: the mass does not arrive")
        require(cost >= needed, f"{where}: the move costs more than it says")
        return after

    def _step(self, state: int, work: Work, request: int) -> tuple[int, Work, int, int]:
        target, symmetry, cost, _ = self.states[state]["moves"][request] or (state, None, 0, ())
        return target, *self.problem.step(work, request, symmetry), cost

    def check_upper(self, potential: Json, ratio: Fraction) -> None:
        """From every pair of state and work function: cost ≤ ratio·rise + the fall in potential."""
        works, unit = list(map(tuple, potential["works"])), potential["unit"]
        values = {(state, works[work]): value for state, work, value in potential["values"]}
        require(unit > 0 and (0, self.first_work) in values, "the start has no potential")
        for (state, work), value in values.items():
            for request in self.problem.requests:
                target, after, rise, cost = self._step(state, work, request)
                if (target, after) not in values:
                    require(False, f"state {state}, request {request}: it leaves the potential")
                beyond = cost * unit - (value - values[target, after]) * self.unit
                if beyond * ratio.denominator > ratio.numerator * rise * unit * self.unit:
                    require(False, f"state {state}, request {request}: it costs more than {ratio}")

    def check_lower(self, attack: Json, ratio: Fraction | float) -> None:
        """The cycle comes back to its state and work function, having cost ratio·rise."""
        state, work, paid, risen = 0, self.first_work, 0, 0
        for request in attack["prefix"]:
            state, work, _, _ = self._step(state, work, request)
        first = state, work
        for request in attack["cycle"]:
            state, work, rise, cost = self._step(state, work, request)
            paid, risen = paid + cost, risen + rise
        require(paid > 0 and (state, work) == first, "the attack is not a cycle with a cost")
        found = Fraction(paid, self.unit * risen) if risen else math.inf
        require(found >= ratio, f"the attack gives only {found}, not {ratio}")


def check_chain(problem: Problem, chain: Json, ratio: Fraction) -> None:
    """Random requests against which every algorithm pays ratio·OPT, less a constant.

    At a node the adversary repeats the requests that leave the work function as it is, until the
    algorithm has been in a state that serves them all. Then it draws one that changes it.
    """
    nodes, unit = chain["nodes"], chain["unit"]
    require(unit > 0 and len(nodes) > 0, "the chain is empty")
    works, allowed = [problem.work_function(node["work"]) for node in nodes], []
    for work in works:
        free = (r for r in problem.requests if problem.step(work, r) == (work, 0))
        allowed.append(set(problem.states).intersection(*(problem.serving[r] for r in free)))
    entry = [
        [min(row[y] * unit + node["values"][y] for y in able) for row in problem.distance]
        for node, able in zip(nodes, allowed, strict=True)
    ]
    for number, (node, work) in enumerate(zip(nodes, works, strict=True)):
        gains, rises = dict.fromkeys(allowed[number], 0), 0
        require(any(move[1] for move in node["moves"]), f"node {number} of the chain has no move")
        for request, weight, target, symmetry in node["moves"]:
            where = f"node {number} of the chain, request {request}"
            after, rise = problem.step(work, request, symmetry)
            require(problem.step(work, request) != (work, 0), f"{where}: it changes nothing")
            require(after == works[target], f"{where}: it leads to another work function")
            rises += weight * rise
            for there, state in enumerate(problem.symmetries[symmetry]):
                if state in gains:
                    gains[state] += weight * (entry[target][there] - node["values"][state])
        enough = min(gains.values()) >= ratio * rises * unit
        require(enough, f"node {number} of the chain costs some algorithm less than {ratio}")


class Markov:
    """An algorithm that moves by chances that depend on its position and a node."""

    def __init__(self, problem: Problem, data: Json) -> None:
        self.problem, self.nodes = problem, data["nodes"]
        self.unit, self.vector_unit = data["unit"], data["vector_unit"]
        require(self.unit > 0 and self.vector_unit > 0, "its unit is 0")
        require(self.nodes[0]["work"] in problem.distance, "the first node is not a start")
        self.steps = [
            [self._step(number, request) for request in problem.requests]
            for number in range(len(self.nodes))
        ]

    def _step(self, number: int, request: int) -> tuple[int, int, list[int]]:
        """The target, the rise, and each position's cost in 1/(unit·vector_unit)."""
        problem, where = self.problem, f"node {number}, request {request}"
        target, symmetry, rows, _ = self.nodes[number]["moves"][request]
        after, rise = problem.step(tuple(self.nodes[number]["work"]), request, symmetry)
        require(list(after) == self.nodes[target]["work"], f"{where}: another work function")
        turn, costs = problem.symmetries[symmetry], []
        for distances, row in zip(problem.distance, rows, strict=True):
            served = all(turn[y] in problem.serving[request] for y, _ in row)
            require(served and sum(w for _, w in row) == self.unit, f"{where}: it is not served")
            costs.append(sum(w * distances[turn[y]] for y, w in row) * self.vector_unit)
        return target, rise, costs

    def _back(self, number: int, request: int, vector: list[int]) -> list[int]:
        """For each position: the cost, plus the mean of `vector` after the move."""
        rows, costs = self.nodes[number]["moves"][request][2], self.steps[number][request][2]
        return [c + sum(w * vector[y] for y, w in row) for c, row in zip(costs, rows, strict=True)]

    def check_upper(self, ratio: Fraction) -> None:
        """The potential is the largest product of the distribution with a vector of the node."""
        for number, node in enumerate(self.nodes):
            own = node["vectors"]
            require(len(own) > 0, f"node {number} has no vector")
            for request, (target, rise, _) in enumerate(self.steps[number]):
                credit = math.floor(ratio * rise * self.unit * self.vector_unit)
                mixtures = node["moves"][request][3]
                for vector, mixture in zip(self.nodes[target]["vectors"], mixtures, strict=True):
                    total = sum(weight for _, weight in mixture)
                    if total == 0 or any(
                        sum(w * own[part][x] for part, w in mixture) * self.unit
                        < (needed - credit) * total
                        for x, needed in enumerate(self._back(number, request, vector))
                    ):
                        require(
                            False, f"node {number}, request {request}: it costs more than {ratio}"
                        )

    def check_lower(self, attack: Json, ratio: Fraction) -> None:
        """From every position, a round of the cycle costs ratio·rise + the fall in `values`."""
        number, path = 0, []
        for request in attack["prefix"] + attack["cycle"]:
            path.append((number, request))
            number = self.steps[number][request][0]
        path, ahead = path[len(attack["prefix"]) :], attack["values"]
        risen = sum(self.steps[node][request][1] for node, request in path)
        require(risen > 0 and path[0][0] == number, "the attack is not a cycle that raises OPT")
        for node, request in reversed(path):
            ahead = [value // self.unit for value in self._back(node, request, ahead)]
        least = min(a - b for a, b in zip(ahead, attack["values"], strict=True))
        require(least >= ratio * risen * self.vector_unit, f"the attack gives less than {ratio}")
