"""An arm is one search on one part of the variables, as the scheduler sees it."""

from abc import abstractmethod
from typing import ClassVar

from lsgo_plugins._protocol.box import Box
from lsgo_plugins._protocol.search import Search
from lsgo_plugins._protocol.types import Array, Rng

EPSILON = 2.0**-52


class Arm(Search):
    name: ClassVar[str]
    fewest_steps: ClassVar[int] = 1  # in a turn, before its gain says anything
    slow_to_pay: ClassVar[bool] = False  # gains come only at the end of a long run

    def __init__(self, box: Box, rng: Rng, rows: int) -> None:
        self.box, self.rng, self.rows = box, rng, rows  # `rows`: how many probes to propose at once
        self.at_rest = True  # between two steps, where its turn may end
        self.converged = False  # has nothing left to try at this point and this precision
        self.regret: float | None = None  # what it has learned about how much the part could still gain

    @abstractmethod
    def resume(self, x: Array, cost: float, displaced: bool, allowance: float) -> None:
        """Begin a step from the best point `x`.

        `displaced` says that another arm has moved it. `allowance` is about how many more evaluations
        this arm can count on. Costs from earlier turns may have a different offset.
        """

    def wake(self) -> None:
        """The point has moved, or smaller differences have become visible."""
        self.converged = False
