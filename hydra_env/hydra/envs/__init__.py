"""The Hydra environments under the names that Gymnasium loads."""

from hydra_env.envs.single import SingleEnv
from hydra_env.envs.vector import NativeVectorEnv
from hydra_env.hydra.envs.episodes import (
    HydraAdversaryEpisodes,
    HydraAlgorithmEpisodes,
    HydraDistributionEpisodes,
)


class HydraAdversaryEnv(SingleEnv):
    dynamics = HydraAdversaryEpisodes


class HydraAlgorithmEnv(SingleEnv):
    dynamics = HydraAlgorithmEpisodes


class HydraDistributionEnv(SingleEnv):
    dynamics = HydraDistributionEpisodes


class HydraAdversaryVectorEnv(NativeVectorEnv):
    dynamics = HydraAdversaryEpisodes


class HydraAlgorithmVectorEnv(NativeVectorEnv):
    dynamics = HydraAlgorithmEpisodes


class HydraDistributionVectorEnv(NativeVectorEnv):
    dynamics = HydraDistributionEpisodes
