"""The move that CSO and SL-PSO share."""

import numpy as np

from lsgo_plugins._operators.bits import RANGE, random_uint16
from lsgo_plugins._protocol.types import Array, Rng

_BLOCK = 16_000  # numbers per temporary, so that they stay in cache


def fly(rng: Rng, x: Array, velocities: Array, targets: Array, centre: Array, social: float) -> None:
    """In place: V = R1 V + R2 (target - x) + social R3 (centre - x), and x += V. `targets` is overwritten."""
    rows = max(1, _BLOCK // x.shape[1])
    for start in range(0, len(x), rows):
        here, velocity, pull = x[start : start + rows], velocities[start : start + rows], targets[start : start + rows]
        velocity *= random_uint16(rng, here.shape)
        pull -= here
        pull *= random_uint16(rng, here.shape)
        velocity += pull
        if social:
            np.subtract(centre, here, out=pull)
            pull *= random_uint16(rng, here.shape)
            pull *= social
            velocity += pull
        velocity *= 1 / (RANGE - 1)
        here += velocity
