"""Training, experiments and reports. Only training needs the `train` extra."""

from typing import TYPE_CHECKING

from hydra_env._lazy import lazy_exports

if TYPE_CHECKING:
    from hydra_train.learning.callbacks import AttackCallback, GradeCallback
    from hydra_train.learning.models import make_model
    from hydra_train.learning.session import train
    from hydra_train.reports.compare import Comparison, compare_hydra
    from hydra_train.reports.leaderboard import compare_kserver
    from hydra_train.reports.traces import TraceComparison, compare_trace

__all__ = [
    "AttackCallback",
    "Comparison",
    "GradeCallback",
    "TraceComparison",
    "compare_hydra",
    "compare_kserver",
    "compare_trace",
    "make_model",
    "train",
]

if not TYPE_CHECKING:  # a type checker would take any name for one of these
    __getattr__, __dir__ = lazy_exports(__name__, {"train": ["AttackCallback", "GradeCallback"]})
