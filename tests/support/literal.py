"""Slow versions of the kernels, written straight from the definitions."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np


def path(tree, node):
    nodes = []
    while node >= 0:
        nodes.append(int(node))
        node = tree.parent[node]
    return nodes


def distance(tree, one, other):
    return len(set(path(tree, one)) ^ set(path(tree, other)))


def alive(tree, dead):
    return [v for v in range(tree.size) if v not in dead and set(path(tree, v)[1:]) <= set(dead)]


def rank(tree, dead, node):
    leaves = set(range(tree.size)) - set(tree.parent.tolist()) - set(dead)
    return sum(node in path(tree, leaf) for leaf in leaves)


def herc(tree, dead):
    return {
        v: Fraction(rank(tree, dead, v), rank(tree, dead, tree.root)) for v in alive(tree, dead)
    }


def earth_movers(tree, before, after):
    def below(mass, node):
        return sum(share for v, share in mass.items() if node in path(tree, v))

    return sum(abs(below(before, v) - below(after, v)) for v in range(tree.size) if v != tree.root)


def herc_costs(tree, kills):
    masses = [herc(tree, kills[:step]) for step in range(len(kills) + 1)]
    return [float(earth_movers(tree, *pair)) for pair in itertools.pairwise(masses)]


def all_orders(tree, dead=()):
    if len(dead) == tree.size - 1:
        yield list(dead)
    else:
        for node in alive(tree, dead):
            yield from all_orders(tree, (*dead, node))


def configurations(n):
    return list(itertools.product(*map(range, n)))


def covers(configuration, request):
    return any(c == r for c, r in zip(configuration, request, strict=True))


def hamming(one, other):
    return sum(a != b for a, b in zip(one, other, strict=True))


def repairs(configuration, request):
    return [(*configuration[:i], r, *configuration[i + 1 :]) for i, r in enumerate(request)]


def opt(n, start, requests):
    """The cheapest of all ways to be in a covering configuration at each request."""
    best = {tuple(start): 0}
    for request in requests:
        best = {
            c: min(cost + hamming(b, c) for b, cost in best.items())
            for c in configurations(n)
            if covers(c, request)
        }
    return min(best.values())


def feasible_sets(n, requests):
    """After each request; empty where it ends a phase."""
    feasible = set()
    for request in requests:
        feasible = {c for c in feasible or configurations(n) if covers(c, request)}
        yield feasible


def reduction_costs(start, requests, lazy=False):
    """G over HERC. A tree node is the tuple of (server, point) choices that lead to it."""
    k = len(start)
    nodes, state, costs = [()], {((), tuple(start), tuple(start)): 1.0}, []
    for request in requests:
        split = {}
        for node in nodes:
            if not any(request[i] == point for i, point in node):
                split[node] = [(*node, (i, request[i])) for i in range(k) if i not in dict(node)]
        nodes = [child for node in nodes for child in split.get(node, [node])]
        after, cost = defaultdict(float), 0.0
        for (node, here, real), mass in state.items():
            targets = split.get(node, [node]) or nodes
            moves = [
                (t, tuple(dict(t).get(i, here[i]) for i in range(k)), math.factorial(k - len(t)))
                for t in targets
            ] or [((), there, 1) for there in repairs(here, request)]
            for target, there, weight in moves:
                share = mass * weight / sum(move[2] for move in moves)
                first = next(i for i in range(k) if there[i] == request[i])
                follower = real if covers(real, request) else repairs(real, request)[first]
                after[target, there, follower] += share
                cost += share * (hamming(real, follower) if lazy else hamming(here, there))
        nodes, state = nodes or [()], after
        costs.append(cost)
    return costs


def repair_costs(n, start, requests):
    """The position's own process, with weights that are never normalised."""
    weights, position, costs = {tuple(start): 1.0}, {tuple(start): 1.0}, []
    for request in requests:
        new, moved, cost = defaultdict(float), defaultdict(float), 0.0
        for c, weight in weights.items():
            for target in [c] if covers(c, request) else repairs(c, request):
                new[target] += weight if target == c else weight / (2 * len(n))
        fresh = [(c, weight / sum(new.values()) / 2) for c, weight in new.items()]
        for c, mass in position.items():
            fixes = [(target, 1 / (2 * len(n))) for target in repairs(c, request)]
            for target, chance in [(c, 1)] if covers(c, request) else fixes + fresh:
                moved[target] += mass * chance
                cost += mass * chance * hamming(c, target)
        weights, position = new, moved
        costs.append(cost)
    return costs


def tree_symmetry(tree, shape, rng):
    """Each node's children, by shape, go to those of its image, by shape and a random key."""
    keys, image = rng.random(tree.size), {tree.root: tree.root}
    for node in tree.order:
        own = sorted(tree.children(node), key=lambda child: shape[child])
        others = sorted(tree.children(image[node]), key=lambda child: (shape[child], keys[child]))
        image |= zip(own, others, strict=True)
    return [image[node] for node in range(tree.size)]


def relabelled(instance, requests, rng):
    """A random symmetry: servers with equally many points swap, and so do points, but the start."""
    n, start = np.array(instance.n), np.array(instance.start)
    source = np.empty(instance.k, np.int64)
    source[np.argsort(n, kind="stable")] = np.lexsort((rng.random(instance.k), n))
    offsets = ((requests - start) % n)[:, source]
    keys = rng.random((instance.k, n.max())) + (np.arange(n.max()) >= n[:, None])
    keys[:, 0] = -1
    return (keys.argsort(axis=1)[np.arange(instance.k), offsets] + start) % n


def cheapest_transport(points, before, after):
    """The cheapest transport plan, as a linear program."""
    from scipy.optimize import linprog

    size = len(points)
    distance = (points[:, None] != points).sum(axis=2)
    sums = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    return linprog(distance.ravel(), A_eq=sums, b_eq=np.append(before, after)).fun


def support(points, work):
    """No other configuration explains its work."""
    distance = (points[:, None] != points).sum(axis=2)
    return ~((work[:, None] == work + distance) & (distance > 0)).any(axis=1)


def router(weights, points, work, mass, request):
    """The next distribution of the network that routes missed mass."""
    distance, held = (points[:, None] != points).sum(axis=2), support(points, work)
    missed, height = (points != request).all(axis=1), work - work.min()
    total = (np.exp(-height) * held).sum()
    share, near, after = np.exp(-height) * held / total, 0.4**distance, mass * ~missed
    for source in np.flatnonzero(missed & (mass > 0)):
        scores = np.full(len(work), -np.inf)
        for y in np.flatnonzero(held):
            uphill = work[y] + distance[source, y] - work[source]
            features = [
                np.log(mass[y] / share[y] + 0.1),
                2 * np.log(near[y] @ (mass * held) / (near[y] @ share) + 0.1),
                np.log(mass[missed].sum() * total + 0.1),
                height[y] / 2,
                np.log(near[y] @ share / share[y]) / 2,
                1 - np.log(total) / 2,
                np.log(held.sum()) / 2 - 1,
                distance[source, y] / 2,
                uphill / 2,
            ]
            hidden = np.maximum(weights["0.weight"] @ features + weights["0.bias"], 0)
            scores[y] = weights["1.weight"][0] @ hidden - uphill
        after += mass[source] * np.exp(scores) / np.exp(scores).sum()
    return after


def hydra_residual_costs(tree, kills, act):
    """The cost of each kill. `act(observation)` gives an action."""
    leaves = [int(leaf) for leaf in tree.leaves]

    def shared(mass, left, killed):
        holders = len(left) + (killed is not None)
        shown = [leaf in left for leaf in leaves] + [mass[leaf] * holders for leaf in leaves]
        action = act(np.array(shown + [leaf == killed for leaf in leaves], np.float32))
        weights = {v: math.exp(0.4 * min(max(action[leaves.index(v)], -1), 1)) for v in left}
        moving, total = 1 if killed is None else mass[killed], sum(weights.values())
        return {v: mass[v] + moving * weights[v] / total if v in left else 0 for v in leaves}

    def on_nodes(mass, dead):
        return {v: sum(mass[x] for x in leaves if v in path(tree, x)) for v in alive(tree, dead)}

    mass, costs = shared(dict.fromkeys(leaves, 0), leaves, None), []
    for step, node in enumerate(kills):
        before, dead = on_nodes(mass, kills[:step]), kills[: step + 1]
        if node in leaves:
            mass = shared(mass, [leaf for leaf in leaves if leaf not in dead], node)
        costs.append(earth_movers(tree, before, on_nodes(mass, dead)))
    return costs


def kserver_residual_costs(start, requests, act):
    """The cost of each request, with two points for each server."""
    k, corners = len(start), list(itertools.product((0, 1), repeat=len(start)))
    work, costs = {x: hamming(x, start) for x in corners}, []
    mass = {x: 1.0 * (x == tuple(start)) for x in corners}
    for request in requests:
        serving = [y for y in corners if covers(y, request)]
        work = {x: min(work[y] + hamming(x, y) for y in serving) for x in corners}
        killed, cost = tuple(1 - point for point in request), 0
        if mass[killed]:
            seen = [tuple(a ^ b for a, b in zip(x, killed, strict=True)) for x in corners]
            support = [sum(work[x] == work[y] + hamming(x, y) for y in corners) == 1 for x in seen]
            shown = [(work[x] - min(work.values())) / k for x in seen] + support
            action = act(np.array(shown + [mass[x] * sum(support) for x in seen], np.float32))
            weights = {
                x: math.exp(0.5 * min(max(a, -1), 1) - 1.5 * (work[x] + hamming(x, killed)))
                for x, a, supported in zip(seen, action, support, strict=True)
                if supported
            }
            for x, weight in weights.items():
                mass[x] += (moved := mass[killed] * weight / sum(weights.values()))
                cost += moved * hamming(x, killed)
            mass[killed] = 0
        costs.append(cost)
    return costs
