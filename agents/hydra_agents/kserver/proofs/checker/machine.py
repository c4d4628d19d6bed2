"""Both bounds for an algorithm with finitely many states, each a distribution of positions."""

import math
from fractions import Fraction
from typing import Any

from hydra_agents.kserver.proofs.checker.coupling import greatest_cost
from hydra_agents.kserver.proofs.checker.form import Json, require
from hydra_agents.kserver.proofs.checker.problem import Problem, Work

_AT = "state {}, request {}: "


class CheckedMachine:
    """It starts in its first state. Each move is a coupling of two distributions, and serves.

    A move costs exactly what its flows do. Version 1 gives only the cheapest flows beside the real
    cost. That can only raise an upper bound; a lower bound must find a coupling that costs as much.
    """

    def __init__(self, problem: Problem, data: Json, version: int) -> None:
        self.problem, self.unit, self.states = problem, data["unit"], data["states"]
        self.potential, self.exact = data.get("potential"), version > 1
        require(self.unit > 0, "the machine's unit is 0")
        start = self.states[0]["masses"]
        require(self.unit in start, "the first state is not a start, which is one position")
        self.first_work = tuple(problem.distance[start.index(self.unit)])
        for number, state in enumerate(self.states):
            masses = state["masses"]
            require(sum(masses) == self.unit, "state {} is not a distribution", number)
            for request, move in enumerate(state["moves"]):
                after = masses
                if move is not None:
                    after = self._after(move)
                    self._check_flows(masses, after, move, (number, request))
                served = sum(after[x] for x in problem.serving[request])
                require(served == self.unit, _AT + "the request is not served", number, request)

    def _after(self, move: list[Any]) -> list[int]:
        """The masses after a move, in the labels before it."""
        masses = self.states[move[0]]["masses"]
        return [masses[x] for x in self.problem.inverses[move[1]]]

    def _check_flows(
        self, before: list[int], after: list[int], move: list[Any], where: tuple[int, int]
    ) -> None:
        """Flows count in `parts` to a mass, and what they leave of a position's mass stays.

        The short ones move as few servers as they can, and the long ones as many.
        """
        cost, short, long, parts = move[2:] if self.exact else (*move[2:], [], 1)
        require(parts > 0, _AT + "a mass has no parts", *where)
        unsent = [mass * parts for mass in before]
        unfilled = [mass * parts for mass in after]
        paid = 0
        for flows, length in (short, self.problem.distance), (long, self.problem.longest):
            for source, sink, mass in flows:
                unsent[source] -= mass
                unfilled[sink] -= mass
                paid += mass * length[source][sink]
        require(unsent == unfilled, _AT + "the mass does not arrive", *where)
        require(min(unsent) >= 0, _AT + "more mass leaves a position than it holds", *where)
        require(paid <= cost * parts, _AT + "the move costs more than it says", *where)
        if self.exact:
            require(paid >= cost * parts, _AT + "the move costs less than it says", *where)

    def _check_cost_can_be_paid(self, state: int, request: int) -> None:
        """Mixtures of the flows and the costliest coupling have every cost between theirs."""
        before, move = self.states[state]["masses"], self.states[state]["moves"][request]
        if move and move[2] > sum(m * self.problem.distance[x][y] for x, y, m in move[3]):
            most = greatest_cost(self.problem.longest, before, self._after(move))
            require(move[2] <= most, _AT + "no way to move costs what it says", state, request)

    def _step(self, state: int, work: Work, request: int) -> tuple[int, Work, int, int]:
        move = self.states[state]["moves"][request] or (state, None, 0)
        return move[0], *self.problem.step(work, request, move[1]), move[2]

    def check_upper(self, ratio: Fraction) -> None:
        """From every pair of state and work function: cost ≤ ratio·increase + the fall in
        potential."""
        potential: Any = self.potential
        require(potential is not None, "its upper bound has no potential")
        works, unit = list(map(tuple, potential["works"])), potential["unit"]
        values = {(state, works[work]): value for state, work, value in potential["values"]}
        require(unit > 0, "the potential's unit is 0")
        require(len(values) == len(potential["values"]), "the potential lists a pair twice")
        require((0, self.first_work) in values, "the start has no potential")
        credit, scale = ratio.numerator * unit * self.unit, ratio.denominator
        for (state, work), value in values.items():
            for request in self.problem.requests:
                target, after, increase, cost = self._step(state, work, request)
                following = values.get((target, after), -1)
                require(following >= 0, _AT + "it leaves the potential", state, request)
                beyond = cost * unit - (value - following) * self.unit
                covered = beyond * scale <= credit * increase
                require(covered, _AT + "it costs more than {}", state, request, ratio)

    def check_lower(self, attack: Json, ratio: Fraction | float) -> None:
        """The cycle comes back to its state and work function, having cost ratio·increase."""
        state, work, paid, increased = 0, self.first_work, 0, 0
        for request in attack["prefix"]:
            state, work, _, _ = self._step(state, work, request)
        first_state, first_work, used = state, work, set()
        for request in attack["cycle"]:
            used.add((state, request))
            state, work, increase, cost = self._step(state, work, request)
            paid, increased = paid + cost, increased + increase
        require(state == first_state, "the attack does not come back to its state")
        require(work == first_work, "the attack does not come back to its work function")
        require(paid > 0, "the attack costs nothing")
        if not self.exact:
            for state, request in sorted(used):
                self._check_cost_can_be_paid(state, request)
        found = Fraction(paid, self.unit * increased) if increased else math.inf
        require(found >= ratio, "the attack costs the machine less than {}", ratio)
