"""Cheap random numbers for masks and small indices."""

import numpy as np

from lsgo_plugins._protocol.types import Indices, Rng

RANGE = 2**16


def random_uint16(rng: Rng, shape: tuple[int, int]) -> Indices:
    """Uniform 16-bit numbers: four from each output of the generator, where a float takes a whole one."""
    size = shape[0] * shape[1]
    return rng.bit_generator.random_raw((size + 3) // 4).view(np.uint16)[:size].reshape(shape)
