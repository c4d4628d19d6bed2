"""An adversary's requests against exact play, one at a time."""

import numpy as np

from hydra_env.kserver.free import is_auto, play_free_requests
from hydra_env.kserver.instance import Budget, Instance
from hydra_env.kserver.policy import checked_request, checked_requests
from hydra_env.kserver.protocol import KServerAdversary, KServerAlgorithm
from hydra_env.kserver.run import KServerRun
from hydra_env.progress import progress
from hydra_env.rows import FIRST, frozen


def planned_requests(
    adversary: KServerAdversary,
    instance: Instance,
    algorithm: KServerAlgorithm,
    budget: Budget,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """Start a match for the adversary, and give its requests if it names them in advance."""
    adversary.reset(instance)
    planned = adversary.plan(instance, algorithm, budget, rng)
    return None if planned is None else checked_requests(instance, planned[: budget.requests])


def play(
    run: KServerRun,
    adversary: KServerAdversary,
    planned: np.ndarray | None,
    rng: np.random.Generator,
    auto: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The requests of one match, a row each, and the exact cost of each. With `auto`, the free
    requests are played after each of the adversary's, whether it asks for that or not."""
    instance, games = run.instance, run.games
    auto |= planned is None and is_auto(adversary.free_requests)
    requests: list[int] = []
    costs: list[float] = []
    with progress("playing", None if planned is None else len(planned)) as advance:
        while not games.over[0]:
            request = next_request(run, 0, adversary, planned, rng)
            if request is None:
                break
            requests.append(request)
            costs.append(run.serve(FIRST, np.array([request], np.int64))[0])
            for step in play_free_requests(run, FIRST) if auto else ():
                requests.append(step.requests[0])
                costs.append(step.costs[0])
            advance(1)
    return instance.points[requests].astype(np.int64), np.array(costs, np.float64)


def next_request(
    run: KServerRun,
    row: int,
    adversary: KServerAdversary,
    planned: np.ndarray | None,
    rng: np.random.Generator,
) -> int | None:
    instance, step = run.instance, int(run.games.steps[row] - run.games.uncounted[row])
    if planned is not None:
        return int(instance.index(planned[step])) if step < len(planned) else None
    distribution = frozen(run.distribution[row].reshape(instance.n))
    request = adversary.choose(run.games.state(row), distribution, rng)
    if request is None:
        return None
    return int(instance.index(checked_request(instance, request, step + 1)))
