"""Linear constraints as geometry: the nearest point that satisfies them, and the programs that need a QP solver."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from lsgo_plugins._protocol.box import Box
from lsgo_plugins._protocol.types import Array, Mask

_INSET = 1e-9  # of the box; a projection aims this far inside, so that the solver's own error leaves it feasible
_ROUND_OFF = 1e-12
_FAR = 1e9  # boxes' widths; a bound beyond this is no bound to the solver


def solve_program(
    hessian: Any, gradient: Array, matrix: Any, low: Array, high: Array, least: Array, most: Array
) -> tuple[Array, Array] | None:
    """The minimum of x H x / 2 + g x with low <= matrix x <= high and least <= x <= most, and the rows' multipliers.

    Both matrices are sparse, or both dense. Each call starts afresh, so that its result depends on nothing else.
    """
    is_sparse = sparse.issparse(hessian)
    solver, layout = (piqp.SparseSolver(), sparse.csc_matrix) if is_sparse else (piqp.DenseSolver(), np.asfortranarray)
    solver.settings.eps_abs, solver.settings.eps_rel, solver.settings.max_iter = 1e-11, 1e-12, 80
    solver.settings.eps_duality_gap_abs, solver.settings.eps_duality_gap_rel = 1e-13, 1e-12
    equal = low == high
    equalities = (layout(matrix[equal]), low[equal]) if equal.any() else (None, None)
    inequalities = (layout(matrix[~equal]), low[~equal], high[~equal]) if not equal.all() else (None, None, None)
    solver.setup(layout(hessian), gradient, *equalities, *inequalities, *_without_far_ends(least, most))
    status, found = solver.solve(), solver.result
    if status != piqp.PIQP_SOLVED and not (status == piqp.PIQP_MAX_ITER_REACHED and found.info.primal_res < 1e-7):
        return None
    multipliers = np.empty(len(low))
    multipliers[equal], multipliers[~equal] = found.y, found.z_u - found.z_l
    return np.clip(found.x, least, most), multipliers


def _without_far_ends(least: Array, most: Array) -> tuple[Array, Array]:
    return np.where(least < -_FAR, -np.inf, least), np.where(most > _FAR, np.inf, most)


class Polytope:
    """low <= matrix u <= high, for points u of the box's unit cube. Each row has the length 1."""

    def __init__(self, matrix: Any, low: Array, high: Array, box: Box, binds_probes: bool = False) -> None:
        """From constraints on the points of the box. Raises `ValueError` if no point satisfies them."""
        self.binds_probes = binds_probes
        self._box, self._ends = box, (box.to_unit(box.low), box.to_unit(box.high))
        scaled, offset = sparse.csr_matrix(matrix @ sparse.diags(box.width)), matrix @ box.origin
        lengths = np.sqrt(np.asarray(scaled.multiply(scaled).sum(axis=1)).ravel())
        used = (lengths > 0) & ((low > -np.inf) | (high < np.inf))
        self.matrix = sparse.csr_matrix(sparse.diags(1 / lengths[used]) @ scaled[used])
        self.low, self.high = ((end - offset)[used] / lengths[used] for end in (low, high))
        self._equal = self.low == self.high
        # The matrices in the solver's layout, which take longer to make than a solution.
        self._rows = [self.matrix[rows].tocsc() if rows.any() else None for rows in (self._equal, ~self._equal)]
        self._identity = sparse.identity(box.dim, format="csc")
        centre = np.full(box.dim, 0.5)
        for self.inset in (_INSET, 0.0):  # inequalities may together leave no room
            if ((low - offset <= 1e-9) & (high - offset >= -1e-9))[lengths == 0].all() and self._nearest(
                centre
            ) is not None:
                return
        raise ValueError(
            "The linear constraints contradict each other or the bounds: no point satisfies them all. "
            "Check their signs and their limits."
        )

    def holds(self, x: Array) -> Mask:
        """Which points lie clearly inside each inequality, and on each equality."""
        values = (self.matrix @ self._box.to_unit(x).T).T
        clearance = np.minimum(self.inset, (self.high - self.low) / 4) / 2 - _ROUND_OFF
        return ((values >= self.low + clearance) & (values <= self.high - clearance)).all(axis=1)

    def project(self, x: Array) -> Array:
        """The nearest point to each row, by distances in the unit cube. A row for which the solver fails stays."""
        nearest = [self._nearest(unit) for unit in self._box.to_unit(x)]
        return np.array(
            [old if new is None else self._box.clip(self._box.from_unit(new)) for old, new in zip(x, nearest)]
        )

    def _nearest(self, unit: Array) -> Array | None:
        """Solved for the move, in units of its size, since an interior-point solver's error is absolute."""
        inset = np.minimum(self.inset, (self.high - self.low) / 4)
        here = self.matrix @ unit
        low, high = self.low + inset - here, self.high - inset - here
        size = max(low.max(initial=0.0), -high.min(initial=0.0))
        if size <= 1e-15:
            return unit.copy()
        size = min(max(size, 1e-4), 1.0)
        ends = _without_far_ends((self._ends[0] - unit) / size, (self._ends[1] - unit) / size)
        move = self._shortest_move(low / size, high / size, *ends)
        return None if move is None else unit + size * move

    def _shortest_move(self, low: Array, high: Array, least: Array, most: Array) -> Array | None:
        equal, (equalities, inequalities) = self._equal, self._rows
        solver = piqp.SparseSolver()
        solver.settings.eps_abs, solver.settings.eps_rel = 1e-10, 1e-12
        limits = (None, None) if inequalities is None else (low[~equal], high[~equal])
        targets = None if equalities is None else low[equal]
        solver.setup(self._identity, np.zeros(len(least)), equalities, targets, inequalities, *limits, least, most)
        return solver.result.x.copy() if solver.solve() == piqp.PIQP_SOLVED else None
