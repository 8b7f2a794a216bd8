"""One proposal on its way out and its values on their way back."""

import numpy as np

from lsgo_plugins._driver.record import Record
from lsgo_plugins._driver.space import Space
from lsgo_plugins._protocol.costs import to_costs
from lsgo_plugins._protocol.proposals import Proposal
from lsgo_plugins._protocol.types import Array, Indices


class Round:
    """Row k of the proposal has the id `first_id + k`. Rows are issued in order and told in any."""

    def __init__(self, proposal: Proposal, first_id: int, space: Space) -> None:
        self.proposal, self.first_id, self._space = proposal, first_id, space
        self.n_issued = self.n_told = 0
        self.told = np.zeros(proposal.size, dtype=bool)
        self.values, self.violations = np.zeros(proposal.size), np.zeros(proposal.size)
        self.altered: dict[int, Array] = {}
        self._constrained = False

    @property
    def complete(self) -> bool:
        return self.n_told == self.proposal.size

    def issue(self, limit: int) -> tuple[Indices, Array]:
        start = self.n_issued
        self.n_issued = stop = min(start + limit, self.proposal.size)
        ids = np.arange(self.first_id + start, self.first_id + stop)
        return ids, self._space.decode(self.proposal.take(start, stop))

    def point(self, row: int) -> Array:
        if row in self.altered:
            return self.altered[row]
        return self._space.decode(self.proposal.take(row, row + 1))[0]

    def receive(self, ids: Indices, values: Array, violations: Array | None, x: Array | None) -> None:
        """Store what is new. Ids of earlier rounds and repeats are passed over."""
        rows = ids - self.first_id
        new: slice | Indices = slice(None)
        if rows[0] < 0 or np.count_nonzero(rows[1:] <= rows[:-1]) or np.count_nonzero(self.told[rows]):
            rows, new = np.unique(rows, return_index=True)
            wanted = (rows >= 0) & ~self.told[np.maximum(rows, 0)]
            rows, new = rows[wanted], new[wanted]
        self.told[rows], self.values[rows] = True, values[new]
        self.n_told += len(rows)
        if violations is not None:
            self.violations[rows], self._constrained = violations[new], True
        if x is not None:
            for row, evaluated in zip(rows.tolist(), x[new]):
                if not np.array_equal(evaluated, self.point(row)):
                    self.altered[row] = evaluated

    def costs(self) -> Array:
        return to_costs(self.values, self.violations if self._constrained else None)

    def enter(self, record: Record, costs: Array) -> None:
        """Add the told rows to `record`, in the order of their ids."""
        if self.complete:
            record.count(costs, self.values)
            record.offer(costs, self.values, self.violations, self.point)
        elif self.n_told:
            record.count(costs[self.told], self.values[self.told])
            record.offer(np.where(self.told, costs, np.inf), self.values, self.violations, self.point)
