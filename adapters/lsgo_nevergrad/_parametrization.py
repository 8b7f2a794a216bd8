"""A nevergrad parametrization as a box, and back."""

import warnings
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.parametrization import _datalayers, transforms
from nevergrad.parametrization.utils import float_penalty

from lsgo_plugins._hosting import Array


class PlainArray:
    """An `Array` with both bounds and nothing else. Its values are set exactly, and quickly."""

    step = None

    def __init__(self, parametrization: Any) -> None:
        self._parametrization, self._shape = parametrization, parametrization.value.shape
        ends = (np.broadcast_to(end, self._shape).ravel() for end in parametrization.bounds)
        self.bounds = np.column_stack(list(ends)).astype(float)
        self.start = np.clip(self.encode(parametrization), *self.bounds.T)

    def decode(self, x: Array) -> Any:
        candidate = self._parametrization.spawn_child()
        candidate.value = x.reshape(self._shape).copy()  # the objective may write into it
        return candidate

    def encode(self, candidate: Any) -> Array:
        return np.array(candidate.value, dtype=float).ravel()


class _Within(transforms.Transform):
    """Maps `radius` sigmas on each side of the initial value to [0, 1]; nevergrad's own map is infinite."""

    def __init__(self, radius: float) -> None:
        super().__init__()
        self._radius = radius

    def forward(self, x: Array) -> Array:
        return (x / self._radius + 1) / 2

    def backward(self, y: Array) -> Array:
        return (2 * y - 1) * self._radius


class UnitCube:
    """Any other parametrization, through nevergrad's own normalization of logs, integers and choices."""

    def __init__(self, parametrization: Any, radius: float) -> None:
        self._parametrization = parametrization
        self._normalizer = ng.p.helpers.Normalizer(parametrization, unbounded_transform=_Within(radius))
        leaves = ng.p.helpers.list_data(parametrization)
        is_open = [not _is_bounded(leaf) and not _is_choice(leaf) for leaf in leaves]
        open_ended = np.repeat(is_open, [leaf.dimension for leaf in leaves])
        self.bounds = np.where(open_ended[:, None], [-np.inf, np.inf], [0.0, 1.0])
        self.step = np.where(open_ended, 0.25, 1.0) if open_ended.any() else None  # the first points lie in the cube
        self.start = np.clip(self.encode(parametrization), *self.bounds.T)

    def decode(self, x: Array) -> Any:
        candidate = self._parametrization.spawn_child()
        with ng.p.helpers.deterministic_sampling(candidate), warnings.catch_warnings():
            warnings.simplefilter("ignore", ng.errors.NevergradRuntimeWarning)
            candidate.set_standardized_data(self._normalizer.backward(x), reference=self._parametrization)
        return candidate

    def encode(self, candidate: Any) -> Array:
        return self._normalizer.forward(candidate.get_standardized_data(reference=self._parametrization))


def _is_bounded(leaf: Any) -> bool:
    return any(all(end is not None for end in layer.bounds) for layer in _datalayers.BoundLayer.filter_from(leaf))


def _is_choice(leaf: Any) -> bool:
    return bool(_datalayers.SoftmaxSampling.filter_from(leaf))


def read_parametrization(parametrization: Any, radius: float) -> PlainArray | UnitCube:
    if type(parametrization) is ng.p.Array and _is_bounded(parametrization):
        layers = parametrization._layers[1:]
        if all(type(layer).__name__ in ("Bound", "ArrayCasting") for layer in layers):
            return PlainArray(parametrization)
    return UnitCube(parametrization, radius)


def cheap_violation(candidate: Any) -> float:
    """Of the cheap constraints on a parameter, and on all those inside it."""
    own = sum(float_penalty(check(candidate.value)) for check in candidate._constraint_checkers)
    return own + sum(map(cheap_violation, getattr(candidate, "_content", {}).values()))
