"""The VecNormalize wrappers that a Stable-Baselines3 model saw its observations through."""

from typing import Any

import numpy as np

from hydra_env.errors import InputError

_LOST = (
    "the model {sign}, so it has lost {which}: load it with env=VecNormalize.load(path, envs), or "
    "use hydra_agents.lift"
)


def normalisers(model: Any) -> list[Any]:
    """In the order in which an observation passes them."""
    found, layer = list[Any](), model.get_vec_normalize_env()
    while layer is not None:
        found[:0] = [layer] * hasattr(type(layer), "normalize_obs")
        layer = vars(layer).get("venv")
    return getattr(model, "hydra_env_normalisers", found)


def checked_normalisers(model: Any) -> list[Any]:
    """Those that change observations. It refuses a model that shows signs of one that is gone.

    A model keeps its last observation, and is saved with it. Under a normaliser it also keeps an
    observation from before that normaliser.
    """
    layers, space = normalisers(model), model.observation_space
    scaling = [layer for layer in layers if layer.norm_obs]
    last, original = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    if last is not None and not scaling and not _within(space, last):
        sign, which = "last saw an observation outside its space", "its VecNormalize"
    elif original is None or (last is not None and _seems_raw(space, last)):
        return scaling
    elif len(layers) < 2 and not _seems_raw(space, original):
        sign, which = "was trained in two VecNormalize wrappers", "at least one of them"
    elif not layers:
        sign, which = "was trained in a VecNormalize, and has none now", "it"
    elif model.num_timesteps and not all(map(_has_statistics, scaling)):
        sign, which = "is in a VecNormalize that has seen no observation", "the one it trained in"
    else:
        return scaling
    raise InputError(_LOST.format(sign=sign, which=which))


def _parts(space: Any, observations: Any) -> list[tuple[Any, np.ndarray]]:
    if isinstance(observations, dict):
        return [(space[key], part) for key, part in observations.items()]
    return [(space, observations)]


def _within(space: Any, observations: Any) -> bool:
    boxes = ((box, part) for box, part in _parts(space, observations) if hasattr(box, "low"))
    return all(((part >= box.low) & (part <= box.high)).all() for box, part in boxes)


def _seems_raw(space: Any, observations: Any) -> bool:
    """Our observations hold flags that are exactly 1. Scaled ones do not, or leave their space."""
    flags = any((part == 1).any() for _, part in _parts(space, observations))
    return flags and _within(space, observations)


def _has_statistics(layer: Any) -> bool:
    kept = layer.obs_rms.values() if isinstance(layer.obs_rms, dict) else [layer.obs_rms]
    return all(statistics.count >= 1 for statistics in kept)
