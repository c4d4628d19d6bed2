"""Training, experiments and reports. Only training needs the `train` extra."""

import lazy_loader

from hydra_env import extras

_load, _, _names = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = extras.advice()(_load)
__all__ = extras.usable(_names, stable_baselines3=["AttackCallback", "GradeCallback"])
__dir__ = __all__.copy
