"""The user's linear constraints, which the driver enforces by moving each point to the nearest one that holds them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lsgo_plugins._driver.constraints import Constraint
from lsgo_plugins._driver.space import Space
from lsgo_plugins._operators.polytope import Polytope
from lsgo_plugins._protocol.types import Array, Indices

_THIN_TOLERANCE = 1e-7  # where inequalities leave no room, they cannot hold to the last bit


def is_geometry(rule: Constraint, space: Space) -> bool:
    """On a log scale, a linear constraint is curved."""
    return rule.matrix is not None and len(space.free) > 0 and not space.log[rule.matrix.indices].any()


class Geometry:
    def __init__(self, rules: Sequence[Constraint], space: Space) -> None:
        self._rules, self._space = rules, space
        self._guarded = [rule for rule in rules if rule.keep_feasible]
        matrix = sparse.vstack([rule.matrix for rule in rules], format="csr")
        low = np.concatenate([np.broadcast_to(rule.low.ravel(), rule.matrix.shape[0]) for rule in rules])
        high = np.concatenate([np.broadcast_to(rule.high.ravel(), rule.matrix.shape[0]) for rule in rules])
        fixed = matrix @ np.where(space.low == space.high, space.low, 0.0)
        self.polytope = Polytope(matrix[:, space.free], low - fixed, high - fixed, space.box, bool(self._guarded))

    def enforce(self, points: Array, is_probe: bool) -> Indices:
        """Move the search's points in place, and return the rows that moved. Probes move only to keep feasible."""
        if not is_probe:
            outside = ~self.polytope.holds(points)
        else:
            outside = self._violation(self._guarded, self._space.decode(points.copy())) > 0
        if len(rows := np.flatnonzero(outside)):
            points[rows] = self.polytope.project(points[rows])
        return rows

    def violation(self, x: Array) -> Array:
        return self._violation(self._rules, x)

    def _violation(self, rules: Sequence[Constraint], x: Array) -> Array:
        total = sum((rule.violation(x) for rule in rules), np.zeros(len(x)))
        return total if self.polytope.inset else np.where(total < _THIN_TOLERANCE, 0.0, total)
