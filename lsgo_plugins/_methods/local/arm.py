"""An arm is one search on one part of the variables, as a scheduler sees it."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from lsgo_plugins._operators.polytope import Polytope
from lsgo_plugins._operators.precision import Precision
from lsgo_plugins._protocol.box import Box
from lsgo_plugins._protocol.search import Search
from lsgo_plugins._protocol.types import Array, Mask, Rng


@dataclass(frozen=True)
class Ground:
    """What all arms of a part work with."""

    box: Box
    rng: Rng
    rows: int  # how many probes to propose at once
    precision: Precision
    integer: Mask | None = None
    polytope: Polytope | None = None


class Arm(Search):
    name: ClassVar[str]
    fewest_steps: ClassVar[int] = 1  # in a turn, before its gain says anything
    slow_to_pay: ClassVar[bool] = False  # gains come only at the end of a long run
    gains_in_bursts: ClassVar[bool] = False  # so that one turn says little about its pace
    streams: ClassVar[bool] = False  # whether `spare` and `hear` alone can drive it

    def __init__(self, ground: Ground) -> None:
        self.ground, self.box, self.rng, self.rows = ground, ground.box, ground.rng, ground.rows
        self.at_rest = True  # between two steps, where its turn may end
        self.converged = False  # has nothing left to try at this point and this precision
        self.regret: float | None = None  # what it has learned about how much the part could still gain
        self.workers = 0  # in an asynchronous run, how many points are out at a time
        self.quorum = 1.0  # the share of its last proposal that is worth waiting for; the rest then counts as failed

    @property
    def merit(self) -> float | None:
        """How good its own point is, if it goes by another measure than the cost."""
        return None

    @abstractmethod
    def resume(self, x: Array, cost: float, displaced: bool, allowance: float) -> None:
        """Begin a step from the best point `x`.

        `displaced` says that another arm has moved it. `allowance` is about how many more evaluations
        this arm can count on. Costs from earlier turns may have a different offset.
        """

    def wake(self) -> None:
        """The point has moved, or smaller differences have become visible."""
        self.converged = False

    def stand_in(self, row: int, rng: Rng) -> Array | None:
        """Another point that would tell as much as this late row of the last proposal. `amend` then names it."""
        return None
