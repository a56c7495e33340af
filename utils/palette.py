"""One colour per robot, the same on the floor and in every figure."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

# Okabe and Ito's colour-blind-safe set, without the yellow that fades on white.
DISTINCT = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")


def colours(count: int) -> list[str]:
    """`count` colours: distinct ones for a few, and evenly spaced along viridis for more."""
    if count <= len(DISTINCT):
        return list(DISTINCT[:count])
    return [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.92, count))]
