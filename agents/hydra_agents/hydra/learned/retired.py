"""Networks that only old run folders use. A reader can skip them."""

from hydra_agents.hydra.learned.policies import LiftedAlgorithm, StatedAlgorithm
from hydra_agents.networks import LogitAgent, Mlp

NETWORKS = {
    ("hydra-algorithm", "mlp"): lambda weights, tree: LiftedAlgorithm(
        LogitAgent(Mlp(weights, 2 * tree.size, tree.size))
    ),
    ("hydra-algorithm", "mlp-weights"): lambda weights, tree: StatedAlgorithm(
        Mlp(weights, 2 * tree.size, tree.size)
    ),
}
