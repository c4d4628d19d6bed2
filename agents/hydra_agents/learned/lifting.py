"""Any library's network as a policy that is scored exactly."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydra_agents.hydra.learned import policies as hydra
from hydra_agents.kserver.learned import policies as kserver
from hydra_agents.kserver.learned.residual import ResidualAlgorithm
from hydra_agents.networks.users import FunctionAgent
from hydra_env import registry, roles
from hydra_env.errors import InputError, whole
from hydra_env.kserver.free import is_auto

_HELD = {"HydraAdversaryGraph": "mass", "HydraAlgorithmGraph": "position"}
_ADVERSARIES: dict[str, Callable[..., Any]] = {
    "HydraAdversary": hydra.LearnedAdversary,
    "KServerAdversary": kserver.LearnedAdversary,
}
_ALGORITHMS: dict[str, Callable[..., Any]] = {
    "HydraAlgorithm": hydra.LiftedAlgorithm,
    "HydraDistribution": hydra.StatedAlgorithm,
    "HydraResidual": hydra.ResidualAlgorithm,
    "KServerAlgorithm": kserver.LiftedAlgorithm,
    "KServerResidual": ResidualAlgorithm,
}


def lift(
    env_id: str,
    policy: Callable[[Any, np.ndarray], Any],
    max_nodes: int | None = None,
    *,
    sample: bool = False,
    free_requests: str = "manual",
) -> Any:
    """Make an agent of one of the environments a policy of its side, accepted wherever one is.

    `policy(observations, masks)` gets NumPy batches, float32 and bool. It gives a row of action
    probabilities for each; where actions are a `Box`, the actions themselves. An algorithm's cost
    is then exact over all its draws. An adversary takes its likeliest action, or with `sample`
    draws one by the match's seed. `free_requests` is as its KServerAdversary-v0 had it.

    For a graph environment the observations are a dict of batches, padded to `max_nodes`. Without
    that nothing is padded, and the policy plays any tree.
    """
    name = registry.environment_name(env_id)
    registry.check_not_part_of_a_model(policy)
    if not callable(policy) or not roles.accepts(policy, 2):
        raise InputError(
            "lift takes a function policy(observations, masks) on NumPy arrays, such as "
            "lambda shown, masks: net(torch.as_tensor(shown)).softmax(-1)"
        )
    if max_nodes is not None and name not in _HELD:
        raise InputError("max_nodes is for agents of the graph environments")
    agent = FunctionAgent(policy, continuous=name.endswith(("Distribution", "Residual")))
    if is_auto(free_requests):
        if name != "KServerAdversary":
            raise InputError("free_requests is for agents of KServerAdversary-v0")
        return kserver.LearnedAdversary(agent, sample, free_requests)
    view = {}
    if name in _HELD:
        width = None if max_nodes is None else whole("max_nodes", max_nodes, 1)
        name, view = name.removesuffix("Graph"), {"view": hydra.GraphView(_HELD[name], width)}
    if name in _ADVERSARIES:
        return _ADVERSARIES[name](agent, sample, **view)
    if sample:
        raise InputError("sample is for adversaries: an algorithm follows all of its draws at once")
    return _ALGORITHMS[name](agent, **view)
