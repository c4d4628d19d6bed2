"""Annealing of kill orders, against an algorithm whose answers depend on the state alone.

To reorder the kills within a window of an order changes no state outside it. So one pass changes
many windows that do not overlap, asks the algorithm about all their states in one batch, and then
takes or leaves each change by itself.
"""

from typing import NamedTuple

import numpy as np

from hydra_agents.hydra.attacks import annealing
from hydra_agents.hydra.attacks.annealing import change, starts, temperature, with_survivors
from hydra_agents.hydra.attacks.attack import Round
from hydra_agents.hydra.playing.batches import keeps_only_mass
from hydra_env._jit import inline, kernel
from hydra_env.hydra.rules import HydraArrays, kill_node
from hydra_env.hydra.transport import flow_cost
from hydra_env.hydra.tree import TreeArrays

_MOST_CELLS = 2**25
"""Each chain keeps nodes × nodes numbers, so a large tree gets fewer chains."""
_BATCH_CELLS, _LEAST_BATCH = 2**16, 64
"""Of one call to the algorithm. A larger batch no longer fits in the processor's cache."""
_TAIL = 0.6
"""A window is r steps or longer with the chance r^−_TAIL. Long ones take long to price."""
_PASS_WORK = 0.05
"""What a pass takes for each step, next to one call into Python."""
_SMOOTHING = 7
"""Steps over which costs are averaged, to tell where in the game kills cost most."""


class _Answers(NamedTuple):
    """What the algorithm does after a kill, if all its mass stood on the killed node."""

    mass: np.ndarray
    cost: np.ndarray


def attack(given: Round) -> np.ndarray:
    return anneal(given, starts(given))


def anneal(given: Round, orders: np.ndarray) -> np.ndarray:
    """The costliest order that each chain meets, from a row of `orders`."""
    from scipy.ndimage import uniform_filter1d

    tree, rng, count = given.tree, given.rng, _MOST_CELLS // given.tree.size**2
    if not (count and keeps_only_mass(run := given.algorithm.start(tree))):
        return annealing.anneal(given.algorithm.start(tree), orders, given.kills, rng)
    orders, first = orders[:count].copy(), len(tree.internal) * (given.depends_on == "leaves")
    if first:  # against such an algorithm it never hurts to kill the internal nodes first
        orders = np.array([[*tree.internal, *row[tree.level[row] == 0]] for row in orders])
    chains, held = with_survivors(tree, orders), _all_answers(given, orders)
    game = tree.arrays, given.depends_on == "position"
    costs, ends = np.zeros(orders.shape), np.zeros(orders.shape, np.int64)
    _settle(*game, chains, held, chains, _ask(given, chains, ends > 0), ends, costs.copy(), costs)
    best, done, work = costs.sum(axis=1), 0.0, given.kills
    while done < work and best.max() > 0:
        usual = uniform_filter1d(costs[:, first:].mean(axis=0), _SMOOTHING) + 0.1 * costs.mean()
        usual = np.append(np.zeros(first), usual)
        trials, ends, inside = _propose(tree.parent, chains, usual / usual.max(), rng)
        losses = usual * temperature(done / work) * rng.exponential(size=costs.shape)
        _settle(*game, chains, held, trials, _ask(given, trials, inside), ends, losses, costs)
        gained = costs.sum(axis=1) > best
        best[gained], orders[gained] = costs[gained].sum(axis=1), chains[gained, :-1]
        done += inside.sum() + _PASS_WORK * inside.size / run.effort
    return orders


def _all_answers(given: Round, orders: np.ndarray) -> _Answers:
    """By chain and step."""
    run, rows = given.algorithm.start(given.tree, len(orders)), np.arange(len(orders))
    found = _Answers(np.empty((*orders.shape, given.tree.size)), np.empty(orders.shape))
    for step, nodes in enumerate(np.ascontiguousarray(orders.T)):
        found.cost[:, step] = run.kill_under(rows, nodes)
        found.mass[:, step] = run.mass(rows)
    return found


def _ask(given: Round, chains: np.ndarray, wanted: np.ndarray) -> _Answers:
    """A row for each chain and step that is `wanted`."""
    (owners, steps), tree = np.nonzero(wanted), given.tree
    found = _Answers(np.empty((len(steps), tree.size)), np.empty(len(steps)))
    batch = max(_BATCH_CELLS // tree.size, _LEAST_BATCH)
    run = given.algorithm.start(tree, min(batch, max(len(steps), 1)))
    for first in range(0, len(steps), batch):
        own, rows = slice(first, first + batch), np.arange(min(batch, len(steps) - first))
        _lead_to(run.games.arrays(), chains, owners[own], steps[own])
        found.cost[own] = run.kill_under(rows, chains[owners[own], steps[own]])
        found.mass[own] = run.mass(rows)
        run.reset(rows)
    return found


@kernel
def _lead_to(games: HydraArrays, chains: np.ndarray, owners: np.ndarray, steps: np.ndarray) -> None:
    """Play each new game up to its step of its chain. It goes on from the game before, if it
    can."""
    for row in range(len(steps)):
        if row and owners[row] == owners[row - 1]:
            for node in range(len(games.parent)):
                games.status[row, node] = games.status[row - 1, node]
                games.rank[row, node] = games.rank[row - 1, node]
                games.kills[row, node] = games.kills[row - 1, node]
            games.steps[row] = games.steps[row - 1]
        for step in range(games.steps[row], steps[row]):
            kill_node(games, row, chains[owners[row], step])


@kernel
def _propose(
    parent: np.ndarray, chains: np.ndarray, chances: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The changed orders; by step, the end of the window that begins there, or 0; and whether the
    step lies in a window."""
    trials, steps = chains.copy(), len(chances)
    ends, inside = (
        np.zeros((len(chains), steps), np.int64),
        np.zeros((len(chains), steps), np.bool_),
    )
    for chain, trial in enumerate(trials):
        step = 0
        while step < steps:
            end = step + 1 + int(min((1 - rng.random()) ** (-1 / _TAIL), steps))
            if end <= steps + 1 and rng.random() < chances[step]:
                window = trial[step:end]
                change(parent, window, rng.random())
                if (window != chains[chain, step:end]).any():
                    ends[chain, step], inside[chain, step:end] = min(end, steps), True
                    step = end - 1
            step += 1
    return trials, ends, inside


@kernel
def _settle(
    tree: TreeArrays,
    by_position: bool,
    chains: np.ndarray,
    held: _Answers,
    trials: np.ndarray,
    asked: _Answers,
    ends: np.ndarray,
    losses: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Take each window's change unless it loses more than `losses` allows. `held` and `costs` stay
    those of `chains`. Row t of `rest` is what the steps from t on cost for a unit of mass on each
    node. Where the state fixes the distribution, no window changes that cost, and it stays 0."""
    size, steps, row = len(tree.parent), costs.shape[1], 0
    rest, tried = np.zeros((steps + 1, size)), np.empty(steps)
    for chain, order in enumerate(chains):
        own = _Answers(held.mass[chain], held.cost[chain])
        for step in range(steps - 1, -1 if by_position else steps, -1):
            rest[step] = rest[step + 1]
            rest[step, order[step]] = own.cost[step] + own.mass[step] @ rest[step + 1]
        mass, step = 1.0 * (tree.parent < 0), 0
        while step < steps:
            end, other = max(ends[chain, step], step + 1), mass.copy()
            gain = -_play(tree, by_position, order[step:end], own, step, mass, costs[chain, step:])
            if ends[chain, step]:
                gain += _play(tree, by_position, trials[chain, step:end], asked, row, other, tried)
                count = end - step
                if gain + (other - mass) @ rest[end] >= -losses[chain, step]:
                    last = end + (end == steps)  # the survivor may have changed too
                    order[step:last], mass = trials[chain, step:last], other
                    own.mass[step:end] = asked.mass[row : row + count]
                    own.cost[step:end] = asked.cost[row : row + count]
                    costs[chain, step:end] = tried[:count]
                row += count
            step = end


@inline
def _play(
    tree: TreeArrays,
    by_position: bool,
    kills: np.ndarray,
    answers: _Answers,
    first: int,
    mass: np.ndarray,
    costs: np.ndarray,
) -> float:
    """Move `mass` by the answers from the row `first` on, note the costs, and give their sum."""
    for place, node in enumerate(kills):
        answer = answers.mass[first + place]
        if by_position:
            moving, mass[node] = mass[node], 0
            costs[place] = moving * answers.cost[first + place]
            for other in range(len(mass)):
                mass[other] += moving * answer[other]
        else:
            mass -= answer
            costs[place] = flow_cost(tree.parent, tree.order, mass)
            mass[:] = answer
    return costs[: len(kills)].sum()
