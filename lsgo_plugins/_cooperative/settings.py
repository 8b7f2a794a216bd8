"""The cooperative framework's settings, and the four published algorithms that configure it."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lsgo_plugins._cooperative.decomposition import read_grouping
from lsgo_plugins._cooperative.search import CooperativeSearch
from lsgo_plugins._de.population import PopulationMethod, affordable_pop_size
from lsgo_plugins._grouping.base import Grouping
from lsgo_plugins._proposals import batch_rows
from lsgo_plugins._search import Search, Task
from lsgo_plugins._settings import Method, flag, fraction, one_of, positive, read_whole, setting, whole

GroupingSetting = str | Grouping | Iterable[Iterable[int]]
_SCHEDULES = ("round-robin", "by-size", "contribution")
_FEWEST_MEMBERS = 8  # every sub-optimizer can work with this many


def _read_optimizer(name: str, value: Any) -> Method:
    from lsgo_plugins._registry import read_method  # the registry imports this module

    return read_method(value, name)


def _size_or_none(default: int | None, minimum: int = 1) -> Any:
    return setting(default, lambda name, value: None if value is None else read_whole(name, value, minimum))


@dataclass(frozen=True, kw_only=True)
class CooperativeCoevolution(Method):
    """Groups of variables take turns to improve the best point, each with its own sub-optimizer.

    Args:
        grouping: "rdg", "dg" or "fast-search" (see `find_groups`); "random" for new random groups in
            every cycle; or groups that you know, as lists of variables or a `Grouping`. Variables
            that these leave out count as separable.
        optimizer: Any method, by name or with its settings.
        pop_size: NP. If given, it replaces the sub-optimizer's own.
        members_per_variable: If given, a group's population is at most this many times its size.
        generations: The length of a turn, in evaluations of `pop_size` members. Shortened if the budget
            would not hold five cycles.
        schedule: "round-robin" gives equal turns; "by-size" gives `generations` for each variable of
            a group; "contribution" gives half of all turns to the groups that gained most.
        group_size: The size of random groups, and of those that a fallback makes.
        separable_group_size: Separable variables are packed into groups this large, or larger if the
            budget cannot give so many groups their turns. None makes one group.
        weighting: Whether each cycle ends with DECC-G's adaptive weighting.
        grouping_share: The most that grouping may take of the budget. If it needs more, the run warns
            and falls back to recursive grouping or to random groups.
        epsilon: The threshold of "dg" and "fast-search", in the units of the objective.
        n_tests: N, how often "fast-search" tests a block.
        signs_only: True makes "fast-search" compare only signs. With `n_tests=10` that is the CDECC
            paper's text, which does not reproduce its table.

    Example:
        >>> CooperativeCoevolution(grouping=[[0, 1], [2, 3]], optimizer="jade").optimizer.pop_size
        100
    """

    name = "cooperative-coevolution"
    grouping: GroupingSetting = setting("rdg", read_grouping)
    optimizer: str | Method = setting("sansde", _read_optimizer)
    pop_size: int | None = whole(None, minimum=4)
    members_per_variable: int | None = _size_or_none(None, _FEWEST_MEMBERS)
    generations: int = whole(100, minimum=1)
    schedule: str = one_of(*_SCHEDULES)
    group_size: int = whole(100, minimum=1)
    separable_group_size: int | None = _size_or_none(50)
    weighting: bool = flag(False)
    grouping_share: float = fraction(0.4)
    epsilon: float = positive(1e-3)
    n_tests: int = whole(1, minimum=1)
    signs_only: bool = flag(False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._sub_optimizer(1)  # which checks that pop_size suits it

    def _sub_optimizer(self, n_variables: int) -> Method:
        optimizer = _read_optimizer("optimizer", self.optimizer)
        if not isinstance(optimizer, PopulationMethod):
            return optimizer
        pop_size = self._pop_size()
        if self.members_per_variable is not None:
            pop_size = min(pop_size, max(self.members_per_variable * n_variables, optimizer._smallest_pop_size()))
        return dataclasses.replace(optimizer, pop_size=pop_size)

    def _pop_size(self) -> int:
        return self.pop_size or _read_optimizer("optimizer", self.optimizer)._pop_size()

    def _numbers_held(self, dim: int) -> int:
        return self._sub_optimizer(dim)._numbers_held(dim) + (2 * self._pop_size() + 2 * batch_rows(dim)) * dim

    def _fitted(self, dim: int, budget: int) -> Method:
        smallest = getattr(self.optimizer, "_smallest_pop_size", int)()
        return dataclasses.replace(
            self, pop_size=min(self._pop_size(), max(affordable_pop_size(dim, budget), smallest))
        )

    def _check_problem(self, dim: int) -> None:
        if isinstance(self.grouping, tuple) and (last := max(map(max, self.grouping), default=0)) >= dim:
            raise ValueError(f"grouping names variable {last}, but the variables are 0 to {dim - 1}.")
        super()._check_problem(dim)

    def _start(self, task: Task) -> Search:
        return CooperativeSearch(task, self)


@dataclass(frozen=True, kw_only=True)
class CDECC(CooperativeCoevolution):
    """CDECC (Ge et al.): the fast interdependence search, then cross-cluster DE in each group.

    It has the settings of `CooperativeCoevolution`. The paper's text, which does not reproduce its
    tables, is `CDECC(members_per_variable=None, signs_only=True, n_tests=10)`.

    Example:
        >>> CDECC(n_tests=5).optimizer.n_subpopulations
        5
    """

    name = "cdecc"
    grouping: GroupingSetting = setting("fast-search", read_grouping)
    optimizer: str | Method = setting("cross-cluster-de", _read_optimizer)
    members_per_variable: int | None = _size_or_none(40, _FEWEST_MEMBERS)  # five sub-populations of eight
    generations: int = whole(10, minimum=1)
    schedule: str = one_of("by-size", *_SCHEDULES)
    separable_group_size: int | None = _size_or_none(1)


@dataclass(frozen=True, kw_only=True)
class DECCDG(CooperativeCoevolution):
    """DECC-DG (Omidvar, Li, Mei and Yao): differential grouping, then SaNSDE in each group.

    It has the settings of `CooperativeCoevolution`.

    Example:
        >>> DECCDG(epsilon=0.1).pop_size
        50
    """

    name = "decc-dg"
    grouping: GroupingSetting = setting("dg", read_grouping)
    pop_size: int | None = _size_or_none(50)
    separable_group_size: int | None = whole(None, minimum=1)


@dataclass(frozen=True, kw_only=True)
class LDECCDG(DECCDG):
    """LDECC-DG (Ma and Ding): differential grouping, then LDE in each group.

    It has the settings of `CooperativeCoevolution`.

    Example:
        >>> LDECCDG(grouping="rdg").optimizer.name
        'lde'
    """

    name = "ldecc-dg"
    optimizer: str | Method = setting("lde", _read_optimizer)


@dataclass(frozen=True, kw_only=True)
class DECCG(CooperativeCoevolution):
    """DECC-G (Yang, Tang and Yao): random groups, SaNSDE, and adaptive weighting.

    It has the settings of `CooperativeCoevolution`.

    Example:
        >>> DECCG(group_size=50).weighting
        True
    """

    name = "decc-g"
    grouping: GroupingSetting = setting("random", read_grouping)
    weighting: bool = flag(True)
