"""The ids of the environments. Importing this module registers them."""

import gymnasium


def _register(module: str, name: str) -> str:
    env_id, entry = f"hydra_env/{name}-v0", f"hydra_env.{module}:{name}"
    gymnasium.register(env_id, entry_point=f"{entry}Env", vector_entry_point=f"{entry}VectorEnv")
    return env_id


ENV_IDS = (
    _register("hydra.envs", "HydraAdversary"),
    _register("hydra.envs", "HydraAlgorithm"),
    _register("hydra.envs", "HydraDistribution"),
    _register("kserver.envs", "KServerAdversary"),
    _register("kserver.envs", "KServerAlgorithm"),
)
"""The ids of the five environments whose observation is one flat array, for `gymnasium.make`."""

GRAPH_ENV_IDS = (
    _register("hydra.envs.graph_entries", "HydraAdversaryGraph"),
    _register("hydra.envs.graph_entries", "HydraAlgorithmGraph"),
)
"""The ids of the two that have a new tree in each episode, and a dict of arrays that shows it."""

RESIDUAL_ENV_IDS = (
    _register("hydra.envs", "HydraResidual"),
    _register("kserver.envs", "KServerResidual"),
)
"""The ids of the two whose agent corrects a good hand-made algorithm, which is its action 0."""
