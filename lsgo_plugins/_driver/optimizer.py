"""The driver: everything about a run that is not search."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from lsgo_plugins._driver.record import Record
from lsgo_plugins._driver.round import Round
from lsgo_plugins._driver.space import Space
from lsgo_plugins._driver.values import read_values
from lsgo_plugins._protocol.catalog import read_method
from lsgo_plugins._protocol.costs import to_costs
from lsgo_plugins._protocol.proposals import Dense
from lsgo_plugins._protocol.search import Search, Task
from lsgo_plugins._protocol.settings import Method, read_whole
from lsgo_plugins._protocol.types import Array, Indices

Seed = int | np.random.Generator | None


def default_budget(dim: int) -> int:
    """The competitions' 3000 evaluations per variable, and enough for a tiny problem to converge."""
    return max(3000 * dim, 30_000)


def read_seed(seed: Seed) -> int:
    """The whole number that stands for a run's randomness, drawn afresh for None."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**53))
    return read_whole("seed", seed, 0)


@dataclass(frozen=True, eq=False)
class Batch:
    """Points to evaluate: `x` has one per row, and `ids` names the rows for `Optimizer.tell`."""

    ids: Indices
    x: Array

    def __len__(self) -> int:
        return len(self.ids)


class Optimizer:
    """Minimize by ask and tell, for when you run the evaluations yourself.

    The run depends only on seed, settings and told values, never on the size or order of asks and
    tells. It can be pickled or copied at any moment.

    Args:
        method: A name from `methods()`, or a method with its settings, such as `MPGDE(pop_size=50)`.
        bounds: (low, high) pairs, a (D, 2) array or scipy's `Bounds`. Equal bounds fix a variable.
        max_evals: The exact number of points to hand out, or None for no limit. Assign to the
            attribute of this name to extend a run.
        seed: A whole number, or a NumPy `Generator` to draw one from.
        x0: One point or several, which are evaluated first, as given, and start the search.
        integrality: For each variable, or once for all, whether it takes whole values only.

    Example:
        >>> optimizer = Optimizer("lmdea", [(-5, 5)] * 10, max_evals=1000, seed=1)
        >>> while not optimizer.done:
        ...     batch = optimizer.ask()
        ...     optimizer.tell(batch.ids, (batch.x**2).sum(axis=1))
        >>> optimizer.result().nfev
        1000
    """

    def __init__(
        self,
        method: str | Method,
        bounds: Any,
        *,
        max_evals: int | None = None,
        seed: Seed = None,
        x0: ArrayLike | None = None,
        integrality: ArrayLike | None = None,
    ) -> None:
        self.method = read_method(method)
        self.max_evals = None if max_evals is None else read_whole("max_evals", max_evals, 1)
        self.seed = read_seed(seed)
        self._space = Space(bounds, integrality)
        self.method._check_problem(self._space.dim)
        self._planned_evals = self.max_evals
        self._record = Record()
        self._n_issued = self._n_rounds = 0
        self._known: list[tuple[Array, Array]] = []
        self._search: Search | None = None
        self._round: Round | None = None
        if x0 is not None and len(points := self._space.read_points(x0, "x0")):
            self._round = Round(Dense(self._space.encode(points)), 0, self._space)

    @property
    def nfev(self) -> int:
        """The number of asked points whose values have been told."""
        return self._record.nfev + (self._round.n_told if self._round else 0)

    @property
    def done(self) -> bool:
        """Whether the whole budget has been told."""
        return self.max_evals is not None and self.nfev >= self.max_evals

    def ask(self, n: int | None = None) -> Batch:
        """Up to `n` new points; by default all that are ready.

        The batch is empty when the budget has been handed out, or when the search must first hear
        the values of the `pending` points.
        """
        limit = sys.maxsize if n is None else read_whole("n", n, 0)
        if self.max_evals is not None:
            limit = min(limit, self.max_evals - self._n_issued)
        if limit <= 0:
            return Batch(np.empty(0, dtype=np.intp), np.empty((0, self._space.dim)))
        ids, x = self._current_round().issue(limit)
        self._n_issued += len(ids)
        return Batch(ids, x)

    def pending(self) -> Batch:
        """The points that were asked and not yet told, to evaluate again if they were lost."""
        if self._round is None:
            return self.ask(0)
        rows = np.flatnonzero(~self._round.told[: self._round.n_issued])
        return Batch(rows + self._round.first_id, self._space.decode(self._round.proposal.pick(rows)))

    def tell(
        self, ids: ArrayLike, values: ArrayLike, *, violations: ArrayLike | None = None, x: ArrayLike | None = None
    ) -> None:
        """Report values, for any asked points and in any order. An id told twice keeps its first value.

        Args:
            ids: From `ask`.
            values: One per id. Give NaN for a point that failed: it ranks below every number.
            violations: By how much each point breaks the constraints; 0 or less is feasible.
                Feasible points rank first, the others by least violation.
            x: The points really evaluated, if you changed any (by a repair, say).
        """
        tickets = self._read_ids(ids)
        numbers = read_values(values, len(tickets))
        excess = None if violations is None else _read_violations(violations, len(tickets))
        points = None if x is None else self._space.read_points(x, "x", inside=False)
        if points is not None and len(points) != len(tickets):
            raise ValueError(f"x has {len(points)} points, but there are {len(tickets)} ids.")
        if self._round is not None and len(tickets):
            self._round.receive(tickets, numbers, excess, points)
            if self._round.complete:
                self._close_round(self._round)

    def add(self, x: ArrayLike, values: ArrayLike, *, violations: ArrayLike | None = None) -> None:
        """Report points that were never asked for. They cost no budget.

        Before the search has begun they start it, as a warm start; later they can improve the
        reported best, but leave the search alone.
        """
        points = self._space.read_points(x, "x")
        numbers = read_values(values, len(points))
        excess = np.zeros(len(points)) if violations is None else _read_violations(violations, len(points))
        if len(points):
            costs = to_costs(numbers, excess)
            self._record.offer(costs, numbers, excess, lambda row: points[row].copy())
            if self._search is None:
                self._known.append((self._space.encode(points), costs))

    def result(self) -> OptimizeResult:
        """The best point so far, in scipy's form.

        It has `x`, `fun`, `constr_violation`, `nfev`, `nit` (completed batches), `success`, `message`
        and `history`, whose rows are (evaluations, best value so far). Methods that learn the
        problem's structure add what they found.
        """
        record = self._record_so_far()
        success = False
        if record.x is None:
            message = "No point has been evaluated yet."
        elif math.isnan(record.value) or (record.value == math.inf and record.violation == 0):
            message = "No valid value was found: the objective gave only NaN or inf."
        elif record.violation > 0:
            message = f"No feasible point was found; the least violation is {record.violation:g}."
        else:
            success = True
            message = f"The budget of {self.max_evals} evaluations is spent." if self.done else "In progress."
        return OptimizeResult(
            x=np.full(self._space.dim, np.nan) if record.x is None else record.x.copy(),
            fun=record.value,
            constr_violation=record.violation,
            nfev=record.nfev,
            nit=self._n_rounds,
            success=success,
            message=message,
            history=record.history(),
            **(self._search.findings() if self._search else {}),
        )

    def _continue_from(self, x: Array, value: float, violation: float, history: Array) -> None:
        """Begin afresh at the best point of an earlier run, whose evaluations count as spent."""
        self.add(x, value, violations=violation)
        self._record.continue_history(history)
        self._n_issued = self._record.nfev

    def _record_so_far(self) -> Record:
        if self._round is None or not self._round.n_told:
            return self._record
        record = self._record.copy()
        self._round.enter(record, self._round.costs())
        return record

    def _read_ids(self, ids: ArrayLike) -> Indices:
        tickets = np.asarray(ids).reshape(-1)
        if not len(tickets):
            return tickets
        if tickets.dtype.kind not in "iu":
            raise ValueError(f"ids must be the whole numbers in batch.ids, not {ids!r:.80}.")
        tickets = tickets.astype(np.intp, copy=False)
        if len(strange := tickets[(tickets < 0) | (tickets >= self._n_issued)]):
            raise ValueError(f"The id {strange[0]} was never asked. Report points of your own with add().")
        return tickets

    def _current_round(self) -> Round:
        if self._round is None:
            with np.errstate(under="ignore"):
                self._search = self._search or self._start_search()
                self._round = Round(self._search.propose(), self._n_issued, self._space)
        return self._round

    def _start_search(self) -> Search:
        space, known = self._space, self._known
        x = np.concatenate([np.empty((0, space.box.dim)), *(x for x, _ in known)])
        costs = np.concatenate([np.empty(0), *(costs for _, costs in known)])
        order = costs.argsort(kind="stable")
        budget = self._planned_evals and max(self._planned_evals - self._n_issued, 1)
        variables = space.free if len(space.free) else np.zeros(1, dtype=np.intp)
        self._known = []
        rng = np.random.Generator(np.random.SFC64(self.seed))  # the fastest of NumPy's generators
        return self.method._start(Task(space.box, rng, budget, x[order], costs[order], variables))

    def _close_round(self, finished: Round) -> None:
        trials, costs = finished.proposal, finished.costs()
        finished.enter(self._record, costs)
        self._round = None
        self._n_rounds += 1
        if self._search is None:  # the round of x0
            x = np.array([finished.point(row) for row in range(trials.size)])
            self._known.append((self._space.encode(x), costs))
            return
        with np.errstate(under="ignore"):
            if finished.altered:
                rows = np.array(sorted(finished.altered))
                points = self._space.encode(np.array([finished.altered[row] for row in rows]))
                trials = self._search.amend(trials, costs, rows, points)
            self._search.learn(trials, costs)


def _read_violations(violations: ArrayLike, n: int) -> Array:
    excess = read_values(violations, n, "violations")
    return np.where(np.isnan(excess), np.inf, np.maximum(excess, 0.0))
