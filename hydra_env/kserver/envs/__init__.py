"""The k-server environments under the names that Gymnasium loads."""

from hydra_env.envs.single import SingleEnv
from hydra_env.envs.vector import NativeVectorEnv
from hydra_env.kserver.envs.episodes import KServerAdversaryEpisodes, KServerAlgorithmEpisodes


class KServerAdversaryEnv(SingleEnv):
    dynamics = KServerAdversaryEpisodes


class KServerAlgorithmEnv(SingleEnv):
    dynamics = KServerAlgorithmEpisodes


class KServerAdversaryVectorEnv(NativeVectorEnv):
    dynamics = KServerAdversaryEpisodes


class KServerAlgorithmVectorEnv(NativeVectorEnv):
    dynamics = KServerAlgorithmEpisodes
