"""What Auto knows about its problem. Each probe and each search reports its own part, and may revise it."""

from collections.abc import Mapping
from typing import NamedTuple

GENEROUS = 1000  # evaluations per variable: enough to try every kind of search
_FLAT = 0.7  # of the variables have no effect


class Evidence(NamedTuple):
    # The task
    dim: int
    budget: int | None
    spent: int = 0
    integer_share: float = 0.0
    is_constrained: bool = False  # by constraints that can be read one by one
    may_group: bool = True
    workers: int = 0  # in an asynchronous run, how many points are out at a time
    fired: Mapping[str, int] = {}  # for each rule that has fired, the evaluations before its first time

    # The probes. None stands for one that has not run.
    noise: float | None = None  # the gap between two values at one point
    relative_noise: float = 0.0
    separable_share: float | None = None  # of the surveyed variables
    links_are_sparse: bool = False
    largest_group: int | None = None
    has_parts: bool = False  # that are worth searching apart
    check_at: float = float("inf")  # the evaluations after which the groups are tested again
    groups_are_refuted: bool = False

    # The search of all variables together
    searches: frozenset[str] = frozenset()  # the roles that are filled
    began_at: int = 0
    descent_steps: int = 0
    descent_failed: bool = False  # in its last step
    descent_given_up: bool = False
    descent_converged: bool = False
    descent_crawls: bool = False
    has_kinks: bool = True  # until a descent shows otherwise
    idle_share: float = 0.0  # of the variables, those that had no effect at the descent's last point
    stride: float = 0.0  # the size of the mutations that bring gains, as a share of the box
    hop_successes: int = 0
    has_stalled: bool = False
    stalled_since: int | None = None
    is_lattice: bool = False  # most variables are integers of many levels, and few enough for a full covariance
    block: float = 0.0  # the evaluations last given to the wide strategy
    block_ends: int = 0
    is_in_block: bool = False
    block_gained: bool = False

    @property
    def is_generous(self) -> bool:
        return self.budget is None or self.budget >= GENEROUS * self.dim

    @property
    def remaining(self) -> float:
        """Past the budget, or without one, the run is taken to be half over."""
        if self.budget is not None and self.budget > self.spent:
            return self.budget - self.spent
        return max(self.spent, (GENEROUS if self.budget is None else 100) * self.dim)

    @property
    def searched(self) -> int:
        """The evaluations since the search of all variables began."""
        return self.spent - self.began_at

    @property
    def is_flat(self) -> bool:
        return self.idle_share > _FLAT and not self.integer_share

    @property
    def is_rough(self) -> bool:
        return self.has_kinks or self.is_flat
