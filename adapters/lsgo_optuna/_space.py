"""Optuna's distributions in the core's encoding."""

from collections.abc import Mapping

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from lsgo_plugins._hosting import Category, Encoding, Number

SearchSpace = dict[str, BaseDistribution]


def encoding_of(space: Mapping[str, BaseDistribution]) -> Encoding:
    return Encoding({name: _variable(name, distribution) for name, distribution in space.items()})


def _variable(name: str, distribution: BaseDistribution) -> Number | Category:
    if isinstance(distribution, CategoricalDistribution):
        return Category(distribution.choices)
    if isinstance(distribution, FloatDistribution | IntDistribution):
        integer = isinstance(distribution, IntDistribution)
        return Number(distribution.low, distribution.high, distribution.log, distribution.step, integer)
    raise ValueError(f"The parameter {name!r} needs a float, int or categorical distribution, not {distribution!r}.")
