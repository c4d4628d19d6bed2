"""How an attack spends its effort, so that more effort never finds less."""

CLEARLY_BELOW = 0.005
"""An attack that ends below a proved bound by this share has failed. A good one ends closer."""
CURVE_EFFORT = 1 / 64
"""Of the attacks along a learning curve. At full effort they would outlast the training."""
_FIRST_ROUNDS = 1 / 64, 1 / 16, 1 / 4, 1.0


def rounds(effort: float) -> list[float]:
    """The size of each round of attacks. Those of a smaller effort always come first.

    Rounds grow fourfold up to effort 1. Each doubling of the effort then adds one round, as large
    as the effort before it. An effort between two such steps counts as the lower one.
    """
    sizes = [size for size in _FIRST_ROUNDS if size <= effort] or [_FIRST_ROUNDS[0]]
    reached = 1.0
    while 2 * reached <= effort:
        sizes.append(reached)
        reached *= 2
    return sizes
