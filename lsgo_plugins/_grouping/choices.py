"""The groupings, by name."""

import math

from lsgo_plugins._grouping.base import GroupSearch
from lsgo_plugins._grouping.differential import DifferentialGrouping
from lsgo_plugins._grouping.fast_search import FastSearch
from lsgo_plugins._grouping.recursive import RecursiveGrouping
from lsgo_plugins._space import Box
from lsgo_plugins._types import Rng

GROUPINGS = ("rdg", "dg", "fast-search")


def start_grouping(name: str, box: Box, rng: Rng, epsilon: float, n_tests: int, signs_only: bool) -> GroupSearch:
    if name == "dg":
        return DifferentialGrouping(box, rng, epsilon)
    if name == "fast-search":
        return FastSearch(box, rng, n_tests, math.inf if signs_only else epsilon)
    return RecursiveGrouping(box, rng)
