"""The inputs and the layers of the `Router`'s network.

Stored weights depend on these features. To change one, add a network under a new name.
"""

from typing import NamedTuple

import numpy as np

FEATURES = (
    "the target's mass over its fair share",
    "the mass near the target over the fair share near it",
    "all missed mass over the fair share of an optimal configuration",
    "the target's work above the least",
    "the fair share near the target over its own",
    "the fair share of an optimal configuration",
    "the number of supported configurations",
    "the distance to the target",
    "how far the way there leads uphill",
)
"""Each ratio and count is given as a logarithm."""
OWN, NEAR, MISSED, HEIGHT, COMPANY, TOP_SHARE, COUNT, DISTANCE, UPHILL = range(len(FEATURES))
NEARNESS = 0.4
"""Mass at the distance d is near a configuration by this to the power d."""
FLOOR = 0.1
"""Added to a ratio of masses, so that its logarithm is finite."""


class Layers(NamedTuple):
    first: np.ndarray
    """By hidden unit and feature."""
    bias: np.ndarray
    second: np.ndarray
