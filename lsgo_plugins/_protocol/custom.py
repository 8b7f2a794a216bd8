"""The protocol as a method written outside this package sees it: plain arrays in, plain arrays out."""

import dataclasses
import inspect
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, get_origin

import numpy as np
from numpy.typing import ArrayLike

from lsgo_plugins._protocol import search, settings
from lsgo_plugins._protocol.proposals import Dense, Proposal
from lsgo_plugins._protocol.types import Array, Rng


@dataclass(frozen=True, eq=False)
class Task:
    """All that a search may know about its problem.

    Attributes:
        low: The lower bound of each variable. Fixed variables are left out, and integers are rounded later.
        high: The upper bounds, each finite and above its lower bound.
        rng: The NumPy `Generator` from which to draw every random number.
        budget: About how many evaluations to plan for, or None. The run may end sooner or go on longer.
        known_x: Rows of points that are already evaluated, such as the user's `x0`, best first.
        known_costs: Their costs.
    """

    low: Array
    high: Array
    rng: Rng
    budget: int | None
    known_x: Array
    known_costs: Array

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.low)


class Search(ABC):
    """One run of your method. Keep its state in plain attributes, so that it can be pickled."""

    @abstractmethod
    def propose(self) -> ArrayLike:
        """One or more rows of points within the bounds."""

    @abstractmethod
    def learn(self, x: Array, costs: Array) -> None:
        """Take in the points of the last proposal, as they were evaluated, and a cost for each.

        A cost is always finite, and lower is better. It is the objective's value, except that failed and
        infeasible points cost more than 1e100.
        """


@dataclass(frozen=True, kw_only=True)
class Method(settings.Method):
    """The base of your method: a frozen dataclass of settings, with `start`.

    Every setting needs a default. A setting called `pop_size` tells the hosts how large a generation is.
    The attribute `name` is the class's name in lower case, unless you set it.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "name" not in vars(cls):
            cls.name = cls.__name__.lower()

    def __new__(cls, *args: Any, **given: Any) -> Any:
        fields = {field.name for field in dataclasses.fields(cls)}
        for name, kind in inspect.get_annotations(cls).items():
            if name not in fields and get_origin(kind) is not ClassVar and "ClassVar" not in str(kind):
                raise TypeError(f"Put @dataclass(frozen=True) above {cls.__name__}, or {name} is no setting.")
        return super().__new__(cls, *args, **given)

    def start(self, task: Task) -> Search:
        """A new search of this task."""
        raise NotImplementedError(f"{type(self).__name__} needs a method start(task) that returns its Search.")

    def _start(self, task: search.Task) -> search.Search:
        low, high = task.box.region.low.copy(), task.box.region.high.copy()
        own = Task(low, high, task.rng, task.budget, task.box.region.clip(task.known_x), task.known_costs.copy())
        return _Checked(self.start(own), type(self).__name__, low.copy(), high.copy())

    def _numbers_held(self, dim: int) -> int:
        return 0

    def _pop_size(self) -> int:
        return getattr(self, "pop_size", None) or super()._pop_size()


class BadProposal(ValueError):
    """A search proposed something other than points of its box."""


class _Checked(search.Search):
    """Checks what a user's search proposes, and shares no array with it."""

    def __init__(self, inner: Search, name: str, low: Array, high: Array) -> None:
        if not all(callable(getattr(inner, step, None)) for step in ("propose", "learn")):
            raise TypeError(f"{name}.start must return a Search, with propose and learn, not {inner!r:.80}.")
        self._inner, self._name, self._low, self._high = inner, name, low, high

    def propose(self) -> Proposal:
        proposed, dim = self._inner.propose(), len(self._low)
        try:
            x = np.array(proposed, dtype=float)
        except (TypeError, ValueError):
            raise BadProposal(f"{self._name} proposed {proposed!r:.80}, which is no array of numbers.") from None
        if x.ndim != 2 or x.shape[1] != dim or not len(x):
            raise BadProposal(
                f"{self._name} proposed an array of the wrong shape, {x.shape}. "
                f"It must be (n, {dim}): a row for each point, and at least one."
            )
        if len(outside := np.argwhere(~((x >= self._low) & (x <= self._high)))):
            row, i = outside[0]
            raise BadProposal(
                f"{self._name} proposed a point outside the box: variable {i} is {x[row, i]}, and its bounds are "
                f"({self._low[i]}, {self._high[i]}). Use np.clip(x, task.low, task.high), or another repair."
            )
        return Dense(x)

    def hear(self, report: search.Report) -> None:
        if not report.is_spare:
            self._inner.learn(report.evaluated.take(0, len(report.costs)), report.costs.copy())
