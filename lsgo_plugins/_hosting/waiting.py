"""What to do when a host needs a point while the search is waiting for values."""

import warnings

import numpy as np

from lsgo_plugins._driver.optimizer import Optimizer
from lsgo_plugins._driver.space import Space
from lsgo_plugins._protocol.search import FallbackWarning
from lsgo_plugins._protocol.types import Array, Rng

MOST_REISSUES = 2


def is_overdue(later_finished: int, workers: int) -> bool:
    """Whether to stop waiting for a point, given how many that were handed out after it are back."""
    return later_finished >= 4 * workers


def nearby(space: Space, best: Array | None, rng: Rng) -> Array:
    """A few variables of the best point moved, by steps of any size; a random point if there is no best."""
    box = space.box
    x = box.sample(rng, 1)
    if best is not None:
        moving = rng.random(box.dim) < 2 / box.dim
        moving[rng.integers(box.dim)] = True
        start = space.encode(best[None])
        least = np.minimum(1 / box.width, 1) * space.integer[space.free] if len(space.free) else 0
        x = box.clip(start + moving * (x - start) * np.maximum(10 ** rng.uniform(-2, 0), np.sqrt(least)))
    return space.decode(x)[0]


class Fillers:
    """Points that can improve the reported best, but that the search never hears of."""

    def __init__(self) -> None:
        self._made, self._warned = 0, False

    def make(self, optimizer: Optimizer, number: int) -> Array:
        """`number` counts all points handed out, and gives each filler a random stream of its own."""
        self._made += 1
        if self._made > max(50, number / 3) and not self._warned:
            self._warned = True
            warnings.warn(
                f"{self._made} of {number} points were fillers, because {optimizer.method.name} was waiting for "
                "values. Use fewer workers, or a method with larger batches.",
                FallbackWarning,
                stacklevel=2,
            )
        rng = np.random.default_rng([optimizer.seed, number])
        return nearby(optimizer._space, optimizer._record.x, rng)


class Dispenser:
    """Hands out one point at a time and always has one, also beyond the budget."""

    def __init__(self, optimizer: Optimizer, workers: int) -> None:
        self.optimizer, self._workers = optimizer, workers
        optimizer.max_evals = None  # it has been planned for; the host decides when to stop
        self._fillers = Fillers()
        self._handed = 0
        self._open: dict[int, int] = {}  # id: the number under which it was last handed out
        self._reissues: dict[int, int] = {}
        self._returned: list[int] = []  # numbers that came back while others were open

    def next(self) -> tuple[int, int | None, Array]:
        """A running number, an id (None for a filler), and the point."""
        number, self._handed = self._handed, self._handed + 1
        while not len(batch := self.optimizer.ask(1)):
            ticket, since = next(iter(self._open.items()))  # the oldest
            if not is_overdue(sum(other > since for other in self._returned), self._workers):
                return number, None, self._fillers.make(self.optimizer, number)
            del self._open[ticket]
            self._reissues[ticket] = self._reissues.get(ticket, 0) + 1
            if self._reissues[ticket] <= MOST_REISSUES:
                self._open[ticket], pending = number, self.optimizer.pending()
                return number, ticket, pending.x[pending.ids == ticket][0]
            self.optimizer.tell(ticket, np.nan)
        if not self._open:
            self._returned, self._reissues = [], {}
        self._open[ticket := int(batch.ids[0])] = number
        return number, ticket, batch.x[0]

    def report(self, number: int, ticket: int | None, x: Array, value: float, violation: float) -> None:
        if ticket in self._open:
            del self._open[ticket]
            self.optimizer.tell(ticket, value, violations=violation or None)
        else:
            self.optimizer.add(x, value, violations=violation)
        if self._open:
            self._returned.append(number)
