"""Upper bounds that theorems give for the reference algorithms."""

from hydra_agents.hydra.solvers.worst_case import worst_case
from hydra_agents.kserver.classic import FifoPlayer, LruPlayer, RandomMarkPlayer
from hydra_agents.kserver.lazy import LazyReduction
from hydra_agents.kserver.reduction import Reduction
from hydra_agents.kserver.repair import Repair, guarantee
from hydra_env.kserver.instance import Instance
from hydra_env.kserver.protocol import KServerAlgorithm
from hydra_env.numerics import harmonic_numbers

_MOST_SERVERS_FOR_HERC = 9


def proved_bound(
    algorithm: KServerAlgorithm, instance: Instance, paging: bool
) -> tuple[float, str] | None:
    """The bound and where it comes from. A subclass may play otherwise, so it gets none."""
    kind, k = type(getattr(algorithm, "player", algorithm)), instance.k
    if kind is Repair:
        return guarantee(k), "Hwang's bound"
    over_herc = kind in (Reduction, LazyReduction) and getattr(algorithm, "merged", False)
    if over_herc and k <= _MOST_SERVERS_FOR_HERC:
        return worst_case(f"factorial:{k}").cost + 1, "the paper's R + 1"
    if paging and kind in (LruPlayer, FifoPlayer):
        return float(k), "Sleator and Tarjan's bound"
    if paging and kind is RandomMarkPlayer:
        harmonic = float(harmonic_numbers(k)[k])
        if instance.n[0] == k + 1:
            return harmonic, "the bound of Fiat et al."
        return 2 * harmonic - 1, "the bound of Achlioptas, Chrobak and Noga"
    return None
