"""Reference policies, exact solvers and trained policies. Nothing here needs torch."""

from typing import TYPE_CHECKING

from hydra_env._lazy import lazy_exports

if TYPE_CHECKING:
    from hydra_agents.hydra.herc import Herc
    from hydra_agents.hydra.solvers.minimax import GameValue, game_value
    from hydra_agents.hydra.solvers.worst_case import WorstCase, worst_case
    from hydra_agents.kserver.confine import greedy_code
    from hydra_agents.kserver.lazy import LazyReduction
    from hydra_agents.kserver.reduction import Reduction
    from hydra_agents.kserver.solvers.ratio import Ratio, competitive_ratio, optimal_ratio
    from hydra_agents.kserver.solvers.verify import save_certificate, verify_certificate
    from hydra_agents.lifting import lift
    from hydra_agents.pools import AttackPool
    from hydra_agents.runs import Run, load_run

__all__ = [
    "AttackPool",
    "GameValue",
    "Herc",
    "LazyReduction",
    "Ratio",
    "Reduction",
    "Run",
    "WorstCase",
    "competitive_ratio",
    "game_value",
    "greedy_code",
    "lift",
    "load_run",
    "optimal_ratio",
    "save_certificate",
    "verify_certificate",
    "worst_case",
]

if not TYPE_CHECKING:  # a type checker would take any name for one of these
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "pools": ["AttackPool"],
            "lifting": ["lift"],
            "hydra.herc": ["Herc"],
            "hydra.solvers.minimax": ["GameValue", "game_value"],
            "hydra.solvers.worst_case": ["WorstCase", "worst_case"],
            "kserver.confine": ["greedy_code"],
            "kserver.lazy": ["LazyReduction"],
            "kserver.reduction": ["Reduction"],
            "kserver.solvers.ratio": ["Ratio", "competitive_ratio", "optimal_ratio"],
            "kserver.solvers.verify": ["save_certificate", "verify_certificate"],
            "runs": ["Run", "load_run"],
        },
    )
