"""Checks on the numbers that come back from an objective."""

from typing import Any

import numpy as np

from lsgo_plugins._protocol.types import Array


def read_values(values: Any, n: int, name: str = "values") -> Array:
    """One float for each of `n` points, in a fresh array."""
    try:
        numbers = np.array(values)
    except ValueError:
        numbers = np.array(None)
    if numbers.dtype.kind == "O" and all(hasattr(item, "__float__") for item in numbers.flat):
        numbers = numbers.astype(float)
    if numbers.dtype.kind not in "fiub":
        raise ValueError(f"{name} must be real numbers (NaN for a failed point), not {values!r:.80}.")
    if numbers.size != n or (numbers.ndim > 1 and len(numbers) != n):
        several = numbers.size > n and (n == 1 or (numbers.ndim == 2 and n in numbers.shape))
        advice = " Several objectives are not supported: combine them into one number." if several else ""
        raise ValueError(
            f"{name} must be one number per point, but for {n} point(s) the shape is {numbers.shape}.{advice}"
        )
    return numbers.astype(float, copy=False).reshape(n)
