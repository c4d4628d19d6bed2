"""Each fast piece of the ratio solvers against a slow literal one."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from hydra_agents.kserver.playing.system import make_instance, system_of
from hydra_agents.kserver.proofs.cycles import Arcs, best_cycle
from hydra_agents.kserver.proofs.domination import dominated
from hydra_agents.kserver.proofs.graph import least_images, work_graph
from hydra_agents.kserver.proofs.optimum.ascent import Reply, by_source
from hydra_agents.kserver.proofs.optimum.chain import proved_chain
from hydra_agents.kserver.proofs.optimum.descent import SoftRatio
from hydra_agents.kserver.proofs.optimum.table import rounded
from hydra_env import evaluate_kserver
from hydra_env.kserver.transport import transport_costs, transport_plans

SEEDS = st.integers(0, 2**32)
PROBLEMS = [(2, 2, False), (3, 2, False), (2, (2, 3), False), (2, 3, False), (3, 5, True)]


def system(k, n, paging=False):
    return system_of(make_instance(k, n, paging), paging)


@pytest.mark.parametrize(
    ("k", "n", "count"), [(2, 2, 2), (3, 2, 5), (4, 2, 24), (2, 3, 13), (2, 4, 25)]
)
def test_work_functions_are_few(k, n, count):
    assert len(work_graph(system(k, n))) == count


@given(st.sampled_from(PROBLEMS), st.integers(0, 2), SEEDS)
def test_a_walk_in_the_graph_increases_as_opt_does(problem, memory, seed):
    graph = work_graph(system(*problem), memory)
    requests = np.random.default_rng(seed).integers(len(graph.system.requests), size=40)
    node, frame, opt = 0, graph.symmetries.requests[0], 0
    for request in requests:
        own = frame.tolist().index(request)
        if not graph.free[node, own]:
            opt += graph.increase[node, own]
            frame = frame[graph.symmetries.requests[graph.symmetry[node, own]]]
            node = graph.target[node, own]
    played, start = graph.system.requests[requests], graph.system.states[0]
    assert opt == evaluate_kserver(*problem[:2], "harmonic", played, start=start).opt


@given(st.sampled_from(PROBLEMS), SEEDS)
def test_the_least_image_is_the_least_of_all(problem, seed):
    relabellings = system(*problem).symmetries.states
    table = np.random.default_rng(seed).integers(2, size=(2, relabellings.shape[1]), dtype=np.int16)
    images = [table[:, states].tolist() for states in relabellings]
    assert least_images(table[None], relabellings)[0] == images.index(min(images))


@given(st.sampled_from(PROBLEMS), SEEDS)
def test_transport_is_the_linear_programs(problem, seed):
    distance, rng = system(*problem).distance, np.random.default_rng(seed)
    size = len(distance)
    before, after = rng.multinomial(100, rng.dirichlet([0.4] * size, 2))
    sums = np.vstack([np.repeat(np.eye(size), size, axis=1), np.tile(np.eye(size), size)])
    least = linprog(distance.ravel(), A_eq=sums, b_eq=np.append(before, after)).fun
    (cost,), (slope,) = transport_costs(distance, (before - after)[None])
    (plan,) = transport_plans(distance, before[None], after[None])
    assert cost == (plan * distance).sum() == round(least)
    assert (sums @ plan.ravel() == np.append(before, after)).all()
    assert plan.min() >= 0
    assert (slope[:, None] - slope <= distance).all()


@given(SEEDS)
def test_the_best_cycle_is_the_best_of_all_simple_cycles(seed):
    rng, nodes = np.random.default_rng(seed), 6
    following = (np.arange(nodes) + 1) % nodes
    target = np.column_stack([following, (following + rng.integers(1, nodes, nodes)) % nodes])
    cost, increase = rng.integers(5, size=(nodes, 2)), rng.integers(3, size=(nodes, 2))
    increase[0, 0] = 1
    arcs = Arcs(2 * np.arange(nodes + 1), target.ravel(), cost.ravel(), increase.ravel())
    number = {(arc // 2, end): arc for arc, end in enumerate(arcs.target.tolist())}
    ratios = []
    for cycle in nx.simple_cycles(nx.DiGraph(list(number))):
        taken = [number[pair] for pair in itertools.pairwise([*cycle, cycle[0]])]
        paid, increased = int(arcs.cost[taken].sum()), int(arcs.increase[taken].sum())
        ratios.append(Fraction(paid, increased) if increased else math.inf if paid else 0)
    found = best_cycle(arcs)
    assert found.ratio() == max(ratios)
    walk = found.prefix + found.arcs + found.arcs[:1]
    assert [arc // 2 for arc in walk] == [0, *arcs.target[walk[:-1]]]


@given(SEEDS)
def test_domination_is_the_linear_programs(seed):
    rng = np.random.default_rng(seed)
    vectors = rng.random((8, 4))
    wanted = rng.dirichlet([1] * 8) @ vectors + rng.normal(0.08, 0.05, 4)
    # The last unknown is the most by which a mixture can exceed `wanted` everywhere.
    room = -linprog(
        [0] * 8 + [-1],
        *(np.column_stack([-vectors.T, np.ones(4)]), -wanted, [[1] * 8 + [0]], [1]),
        bounds=[(0, None)] * 8 + [(None, None)],
    ).fun
    parts, weights = np.empty((2, 4), np.int64)
    assert dominated(vectors, wanted, parts, weights) == (room > 0)
    assert room < 0 or (weights @ (vectors[parts] - wanted) >= 0).all()


def test_the_soft_ratio_and_its_slope_are_the_perron_roots():
    graph, temperature = work_graph(system(3, 2), 1), 0.3
    edges, rng = graph.edges, np.random.default_rng(0)

    def literal(table):
        low, high, costs = 0.0, 50.0, table.transport()[0] / table.unit
        for _ in range(50):
            matrix, middle = np.zeros((len(graph),) * 2), (low + high) / 2
            weights = np.exp((costs - middle * edges.increase) / temperature)
            np.add.at(matrix, (edges.source, edges.target), weights)
            low, high = (middle, high) if max(abs(np.linalg.eigvals(matrix))) > 1 else (low, middle)
        return low

    chances = rng.random(graph.allowed.shape) + 0.1
    table, soft = rounded(graph, chances), SoftRatio(graph)
    for _ in range(100):
        log_visits, slopes = soft.slopes(table, temperature)
    assert soft.ratio == pytest.approx(literal(table))
    nudged = rounded(graph, chances + 0.01 * rng.random(chances.shape))
    visits = np.exp(log_visits)
    gain = table.transport()[0] / table.unit - soft.ratio * edges.increase
    through = soft.behind[edges.source] + gain + soft.ahead[edges.target]
    increases = np.exp((through - (soft.ahead + soft.behind).max()) / temperature) @ edges.increase
    predicted = (
        visits @ (slopes * (nudged.masses - table.masses)).sum(axis=1) / table.unit / increases
    )
    assert literal(nudged) - literal(table) == pytest.approx(predicted, rel=0.05)


@pytest.mark.parametrize("problem", PROBLEMS[1:])
def test_the_reply_to_a_chain_is_the_linear_programs(problem):
    graph = work_graph(system(*problem))
    flows = np.random.default_rng(0).random(len(graph.edges.source)) + 0.1
    chain, size, nodes = proved_chain(graph, flows, 500), graph.system.size, len(graph)
    # The unknowns: the ratio, then each node's values, then its least distance + value.
    value, entry = 1 + np.arange(2 * nodes * size).reshape(2, nodes, size)
    rows, limits = [], []
    for node, state in np.argwhere(graph.allowed):
        rows += list(np.zeros((size + 1, entry.max() + 1)))
        limits += [*graph.system.distance[state], 0]
        for source, row in enumerate(rows[-size - 1 : -1]):
            row[[entry[node, source], value[node, state]]] = 1, -1
        rows[-1][value[node, state]] = 1
        for request in np.flatnonzero(chain.weights[node]):
            chance = chain.weights[node, request] / chain.weights[node].sum()
            there = graph.symmetries.states[graph.symmetry[node, request]].tolist().index(state)
            rows[-1][entry[graph.target[node, request], there]] -= chance
            rows[-1][0] += chance * graph.increase[node, request]
    best = -linprog(-np.eye(len(rows[0]))[0], rows, limits, bounds=(None, None)).fun
    assert best - 1e-5 < chain.ratio <= best + 1e-9

    reply, chances = Reply(graph), by_source(graph, flows)
    for _ in range(300):
        reply.sweep(chances, 1e-5)
        reply.follow(chances, 1e-5)
    # In the long run, what the edges are worth is what the reply's own states are worth.
    presence = reply.play.presence / reply.play.presence.sum(axis=1, keepdims=True)
    worth = np.add.reduceat(chances * reply.play.worth, graph.first_edge[:-1])
    assert worth == pytest.approx((presence * reply.play.value).sum(axis=1), abs=1e-6)
    assert reply.ratio == pytest.approx(best, abs=1e-3)
