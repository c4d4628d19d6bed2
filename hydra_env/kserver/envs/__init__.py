"""The k-server environments under the names that Gymnasium loads."""

from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from hydra_env.envs.residual import ShapedRewards
from hydra_env.envs.single import SingleEnv
from hydra_env.envs.vector import NativeVectorEnv
from hydra_env.kserver.envs.episodes import KServerAdversaryEpisodes, KServerAlgorithmEpisodes
from hydra_env.kserver.envs.residual import KServerResidualEpisodes


class KServerAdversaryEnv(SingleEnv, Env[np.ndarray, Any]):
    episodes_class = KServerAdversaryEpisodes


class KServerAdversaryVectorEnv(NativeVectorEnv, VectorEnv):
    single_class = KServerAdversaryEnv


class KServerAlgorithmEnv(SingleEnv, Env[np.ndarray, Any]):
    episodes_class = KServerAlgorithmEpisodes


class KServerAlgorithmVectorEnv(NativeVectorEnv, VectorEnv):
    single_class = KServerAlgorithmEnv


class KServerResidualEnv(ShapedRewards, SingleEnv, Env[np.ndarray, Any]):
    episodes_class = KServerResidualEpisodes


class KServerResidualVectorEnv(ShapedRewards, NativeVectorEnv, VectorEnv):
    single_class = KServerResidualEnv
