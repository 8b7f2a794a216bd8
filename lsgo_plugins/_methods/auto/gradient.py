"""Finite differences that choose their own step sizes."""

import numpy as np

from lsgo_plugins._methods.auto.arm import EPSILON
from lsgo_plugins._protocol.box import Box
from lsgo_plugins._protocol.costs import is_ordinary
from lsgo_plugins._protocol.types import Array, Indices

_CLEARANCE = 1e4  # steps are sized so that the second difference is this many round-offs
_LARGEST_STEP = 1e-3


class Differences:
    """Gradients in units of the box's widths.

    A two-sided estimate also measures each variable's curvature. One-sided estimates, at half the
    cost, subtract the error that this curvature causes, and so are exact on quadratics too.
    """

    def __init__(self, box: Box) -> None:
        self._box = box
        self._steps = np.full(box.dim, 1e-6)
        self._curvatures = np.zeros(box.dim)

    def widen(self) -> None:
        self._steps = np.minimum(100 * self._steps, _LARGEST_STEP)

    def probes(self, x: Array, two_sided: bool) -> tuple[Indices, Array]:
        """Which variable each probe moves, and to what value."""
        box = self._box
        step = np.maximum(self._steps * box.width, np.spacing(np.abs(x)))
        step = np.where(x + step > box.high, -step, step)
        places = [x + step]
        if two_sided:
            places.append(np.where(box.clip(x - step) == x - step, x - step, x + 2 * step))
        values = box.clip(np.array(places))
        self._moves = (values - x) / box.width
        return np.tile(np.arange(box.dim), len(places)), values.ravel()

    def gradient(self, cost: float, probed: Array) -> Array:
        """A variable whose probe failed gets no slope."""
        moves, probed = self._moves, probed.reshape(self._moves.shape)
        with np.errstate(all="ignore"):
            slopes = np.where(is_ordinary(probed), (probed - cost) / moves, np.nan)
            if len(moves) == 2:
                curvatures = 2 * (slopes[0] - slopes[1]) / (moves[0] - moves[1])
                self._curvatures = np.where(np.isfinite(curvatures), curvatures, 0.0)
                ideal = np.sqrt(_CLEARANCE * EPSILON * abs(cost) / np.abs(self._curvatures))
                self._steps = np.fmin(np.maximum(ideal, self._steps / 100), np.minimum(10 * self._steps, _LARGEST_STEP))
            gradient = slopes[0] - self._curvatures * moves[0] / 2
        return np.where(np.abs(gradient) < 1e120, gradient, 0.0)
