"""The user's variables, and the plain box that a search sees in their place."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lsgo_plugins._protocol.box import Box
from lsgo_plugins._protocol.types import Array, Mask

_LARGEST_BOUND = 1e150  # squared distances must not overflow


class Space:
    """Checked bounds. Hides fixed variables from the search and rounds integer ones."""

    def __init__(self, bounds: Any, integrality: ArrayLike | None = None) -> None:
        self.low, self.high = read_bounds(bounds)
        self.dim = len(self.low)
        self.integer = _read_integrality(integrality, self.dim)
        self._integers = np.flatnonzero(self.integer)
        for i in self._integers:
            if np.ceil(self.low[i]) > self.high[i]:
                raise ValueError(
                    f"Variable {i} is an integer, but its bounds ({self.low[i]}, {self.high[i]}) hold none."
                )
            self.low[i], self.high[i] = np.ceil(self.low[i]), np.floor(self.high[i])
        self.free = np.flatnonzero(self.low < self.high)
        # Half a unit on each side gives the outermost integers as much room as the others.
        margin = 0.5 * self.integer[self.free]
        if len(self.free):
            self.box = Box(self.low[self.free] - margin, self.high[self.free] + margin)
        else:
            self.box = Box(np.zeros(1), np.ones(1))  # a search needs a variable; this one has no effect

    def decode(self, points: Array) -> Array:
        """The user's points for a search's points, which may be overwritten."""
        x = points
        if len(self.free) < self.dim:
            x = np.tile(self.low, (len(points), 1))
            x[:, self.free] = points[:, : len(self.free)]
        if len(whole := self._integers):
            x[:, whole] = np.clip(np.rint(x[:, whole]), self.low[whole], self.high[whole]) + 0.0  # no -0.0
        return x

    def encode(self, x: Array) -> Array:
        return self.box.clip(x[:, self.free]) if len(self.free) else np.zeros((len(x), 1))

    def read_points(self, points: ArrayLike, name: str, *, inside: bool = True) -> Array:
        """One point or several as fresh rows, which must be points of the space if `inside`."""
        try:
            x = np.array(points, dtype=float, ndmin=2)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must hold numbers, one row per point: {error}") from None
        if x.ndim != 2 or x.shape[1] != self.dim:
            raise ValueError(
                f"{name} has shape {np.shape(points)}, but the bounds describe {self.dim} variables. "
                f"Give one point of length {self.dim}, or rows of that length."
            )
        allowed = self.allows(x) if inside else np.isfinite(x)
        if not allowed.all():
            row, i = np.argwhere(~allowed)[0]
            kind = "an integer" if self.integer[i] else "a number"
            raise ValueError(
                f"{name} gives variable {i} the value {x[row, i]}, "
                f"but it must be {kind} within its bounds ({self.low[i]}, {self.high[i]})."
            )
        return x

    def allows(self, x: Array) -> Mask:
        return (x >= self.low) & (x <= self.high) & (~self.integer | (x == np.rint(x)))


def read_bounds(bounds: Any) -> tuple[Array, Array]:
    """Lower and upper bounds from (low, high) pairs, a (D, 2) array or scipy's Bounds."""
    if bounds is None:
        raise ValueError("bounds are missing: give a finite (low, high) pair for every variable.")
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub)))
    try:
        rows = bounds if hasattr(bounds, "__len__") else list(bounds)
    except TypeError:
        raise ValueError(f"bounds must be one (low, high) pair per variable, not {bounds!r}.") from None
    try:
        pairs = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        pairs = np.array([_read_pair(i, pair) for i, pair in enumerate(rows)])
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(
            f"bounds must be one (low, high) pair per variable, with shape (D, 2), not {pairs.shape}. "
            "For the same range on every variable, write [(low, high)] * D."
        )
    low, high = pairs[:, 0].copy(), pairs[:, 1].copy()
    for faulty, problem in (
        (~np.isfinite(pairs).all(axis=1), "a bound is missing, NaN or infinite. Give it finite bounds"),
        (low > high, "low is above high. Swap them"),
        (np.abs(pairs).max(axis=1) > _LARGEST_BOUND, f"the limit is {_LARGEST_BOUND:g}. Rescale it"),
    ):
        if faulty.any():
            i = faulty.argmax()
            raise ValueError(f"The bounds of variable {i} are ({low[i]}, {high[i]}): {problem}.")
    return low, high


def _read_pair(variable: int, pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
        return float(low), float(high)
    except (TypeError, ValueError):
        raise ValueError(f"The bounds of variable {variable} must be two numbers, not {pair!r}.") from None


def _read_integrality(integrality: ArrayLike | None, dim: int) -> Mask:
    flags = np.asarray(False if integrality is None else integrality)
    if flags.shape not in ((), (1,), (dim,)) or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"integrality must be one True or False, or one for each of the {dim} variables.")
    return np.broadcast_to(flags.astype(bool), dim).copy()
