"""The Hydra environments under the names that Gymnasium loads."""

from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from hydra_env.envs.residual import ShapedRewards
from hydra_env.envs.single import SingleEnv
from hydra_env.envs.vector import NativeVectorEnv
from hydra_env.hydra.envs.distribution import HydraDistributionEpisodes
from hydra_env.hydra.envs.episodes import HydraAdversaryEpisodes
from hydra_env.hydra.envs.planned import HydraAlgorithmEpisodes
from hydra_env.hydra.envs.residual import HydraResidualEpisodes


class HydraAdversaryEnv(SingleEnv, Env[np.ndarray, Any]):
    episodes_class = HydraAdversaryEpisodes


class HydraAdversaryVectorEnv(NativeVectorEnv, VectorEnv):
    single_class = HydraAdversaryEnv


class HydraAlgorithmEnv(SingleEnv, Env[np.ndarray, Any]):
    episodes_class = HydraAlgorithmEpisodes


class HydraAlgorithmVectorEnv(NativeVectorEnv, VectorEnv):
    single_class = HydraAlgorithmEnv


class HydraDistributionEnv(SingleEnv, Env[np.ndarray, Any]):
    episodes_class = HydraDistributionEpisodes


class HydraDistributionVectorEnv(NativeVectorEnv, VectorEnv):
    single_class = HydraDistributionEnv


class HydraResidualEnv(ShapedRewards, SingleEnv, Env[np.ndarray, Any]):
    episodes_class = HydraResidualEpisodes


class HydraResidualVectorEnv(ShapedRewards, NativeVectorEnv, VectorEnv):
    single_class = HydraResidualEnv
