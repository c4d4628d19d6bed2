"""Learning a Hydra algorithm by PPO, in either of its two environments."""

from hydra_agents.hydra.worst_case import worst_case
from hydra_env.envs.sb3 import make_sb3_vec_env
from hydra_env.hydra.policy import HydraAlgorithm
from hydra_env.hydra.tree import Tree
from hydra_train.learner import Score
from hydra_train.ppo import PpoLearner
from hydra_train.settings import Settings


def worst_case_score(tree: Tree, algorithm: HydraAlgorithm) -> Score:
    found = worst_case(tree, algorithm)
    return Score(found.cost, found.exact, "worst case")


class PositionLearner(PpoLearner):
    rollout_steps = 256

    def __init__(self, settings: Settings, tree: Tree) -> None:
        env = make_sb3_vec_env(
            "hydra_env/HydraAlgorithm-v0", settings.envs, tree=tree, adversary=settings.against
        )
        super().__init__(settings, tree, env)

    def score(self) -> Score:
        return worst_case_score(self.instance, self.policy())


class DistributionLearner(PpoLearner):
    network = "mlp-weights"
    rollout_steps = 256

    def __init__(self, settings: Settings, tree: Tree) -> None:
        env = make_sb3_vec_env(
            "hydra_env/HydraDistribution-v0", settings.envs, tree=tree, adversary=settings.against
        )
        super().__init__(settings, tree, env, log_std_init=-2)

    def score(self) -> Score:
        return worst_case_score(self.instance, self.policy())
