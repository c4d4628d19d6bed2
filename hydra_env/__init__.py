"""Gymnasium environments with exact costs for the Hydra game and generalized k-server.

Importing the package registers the environments. Its names, which `__init__.pyi` lists, load on
first use.
"""

import lazy_loader

from hydra_env import extras
from hydra_env.envs import ids  # noqa: F401

__version__ = "0.2.0"

_load, _, _names = lazy_loader.attach_stub(__name__, __file__)
__getattr__ = extras.advice()(_load)
__all__ = extras.usable(_names, pettingzoo=["HydraAEC", "KServerAEC"])
__dir__ = __all__.copy
