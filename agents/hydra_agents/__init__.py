"""Reference policies, exact solvers and trained policies. Nothing here needs torch."""

from typing import TYPE_CHECKING

from hydra_env._lazy import lazy_exports

if TYPE_CHECKING:
    from hydra_agents.hydra.algorithms.herc import Herc
    from hydra_agents.hydra.solvers.game_value import GameValue, game_value
    from hydra_agents.hydra.worst_case import WorstCase, worst_case
    from hydra_agents.kserver.adversaries.confine import greedy_code
    from hydra_agents.kserver.algorithms.reduction.algorithm import Reduction
    from hydra_agents.kserver.algorithms.reduction.lazy import LazyReduction
    from hydra_agents.kserver.ratio import Ratio, competitive_ratio, optimal_ratio
    from hydra_agents.kserver.ratios.verify import save_certificate, verify_certificate
    from hydra_agents.lifting import lift
    from hydra_agents.pools import AttackPool
    from hydra_agents.replay.explaining import explain
    from hydra_agents.replay.replay import Replay
    from hydra_agents.runs import Run, load_run
    from hydra_agents.suite.frozen import tasks
    from hydra_agents.suite.grading import Grade, grade
    from hydra_agents.suite.task import Task

__all__ = [
    "AttackPool",
    "GameValue",
    "Grade",
    "Herc",
    "LazyReduction",
    "Ratio",
    "Reduction",
    "Replay",
    "Run",
    "Task",
    "WorstCase",
    "competitive_ratio",
    "explain",
    "game_value",
    "grade",
    "greedy_code",
    "lift",
    "load_run",
    "optimal_ratio",
    "save_certificate",
    "tasks",
    "verify_certificate",
    "worst_case",
]

if not TYPE_CHECKING:  # a type checker would take any name for one of these
    __getattr__, __dir__ = lazy_exports(__name__)
