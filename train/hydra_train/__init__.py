"""Training, experiments and reports. Only training needs the `train` extra."""

from typing import TYPE_CHECKING

from hydra_env._lazy import lazy_exports

if TYPE_CHECKING:
    from hydra_train.compare import Comparison, compare_hydra, compare_kserver
    from hydra_train.session import train

__all__ = ["Comparison", "compare_hydra", "compare_kserver", "train"]

__getattr__, __dir__ = lazy_exports(
    __name__, {"compare": ["Comparison", "compare_hydra", "compare_kserver"], "session": ["train"]}
)
