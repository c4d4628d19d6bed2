"""Upper bounds that theorems give for the reference algorithms."""

from hydra_agents.hydra.solvers.worst_case import worst_case
from hydra_agents.kserver.lazy import LazyReduction
from hydra_agents.kserver.reduction import Reduction
from hydra_agents.kserver.repair import Repair, guarantee
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.policy import KServerAlgorithm

MOST_SERVERS_FOR_HERC = 9


def proved_bound(
    algorithm: KServerAlgorithm, instance: Instance, paging: bool
) -> tuple[float, str] | None:
    """The bound and where it comes from. A subclass may play otherwise, so it gets none."""
    kind, k = type(algorithm), instance.k
    if kind is Repair:
        return guarantee(k), "Hwang's bound"
    if kind in (Reduction, LazyReduction) and algorithm.merged and k <= MOST_SERVERS_FOR_HERC:  # type: ignore[attr-defined]
        return worst_case(f"factorial:{k}").cost + 1, "the paper's R + 1"
    return None
