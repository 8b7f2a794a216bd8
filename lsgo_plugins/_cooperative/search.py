"""The cooperative search: group the variables, then let the groups take turns at the context vector."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from lsgo_plugins._cooperative.context import Context
from lsgo_plugins._cooperative.decomposition import affordable, locate, pack, warn
from lsgo_plugins._cooperative.weighting import Weighting
from lsgo_plugins._costs import improvements
from lsgo_plugins._de.population import PopulationSearch
from lsgo_plugins._grouping.base import Grouping, GroupSearch
from lsgo_plugins._grouping.choices import start_grouping
from lsgo_plugins._proposals import Dense, Proposal
from lsgo_plugins._search import Search, Task
from lsgo_plugins._types import Array, Indices

if TYPE_CHECKING:
    from lsgo_plugins._cooperative.settings import CooperativeCoevolution

_FEWEST_CYCLES = 5  # turns are shortened until the budget holds this many
_SHORTEST_TURN = 5  # in generations


class Group:
    def __init__(self, columns: Indices) -> None:
        self.columns = columns
        self.search: Search | None = None
        self.context_seen = -1  # the version of the context when its last turn ended
        self.contribution = 0.0


class CooperativeSearch(Search):
    """Its phases are "grouping", "start" (random points, for a first context), "turn" and "weighting"."""

    def __init__(self, task: Task, method: "CooperativeCoevolution") -> None:
        self.task, self.method = task, method
        self.pop_size = method._pop_size()
        self.context = Context(task)
        self.nfev, self.phase = 0, "start"
        self.groups: list[Group] = []
        self.found: Grouping | None = None
        self.regroups = False
        self.last_search: Search | None = None
        self.allowance = math.inf if task.budget is None else method.grouping_share * task.budget
        if not isinstance(method.grouping, str):
            known = locate(method.grouping, task.variables)
            others = np.setdiff1d(np.arange(task.box.dim), np.concatenate([np.arange(0), *known]))
            self._set_groups(known + self._pack_separable(others))
        elif finder := self._choose_finder(method.grouping):
            self.finder, self.phase = finder, "grouping"
        else:
            self.regroups = True

    def _choose_finder(self, name: str) -> GroupSearch | None:
        if name == "random":
            return None
        task, method = self.task, self.method
        wanted = start_grouping(name, task.box, task.rng, method.epsilon, method.n_tests, method.signs_only)
        return affordable(wanted, name, self.allowance)

    def propose(self) -> Proposal:
        if self.phase == "grouping":
            if not self.finder.done and self.nfev + (probes := self.finder.propose()).size <= self.allowance:
                return probes
            self._adopt_grouping()
        if self.phase == "start":
            return Dense(self.task.box.sample(self.task.rng, self.pop_size))
        if self.phase == "weighting":
            return self.weighting.propose()
        self.partial = self.active.propose()
        return self.partial.embed(self.context.x, self.group.columns)

    def amend(self, trials: Proposal, costs: Array, rows: Indices, points: Array) -> Proposal:
        if self.phase == "grouping":
            return self.finder.amend(trials, costs, rows, points)
        if self.phase == "turn":
            own = ~np.delete(points != self.context.x, self.group.columns, axis=1).any(axis=1)
            self.partial = self.active.amend(self.partial, costs, rows[own], points[own][:, self.group.columns])
        return trials

    def learn(self, trials: Proposal, costs: Array) -> None:
        self.nfev += len(costs)
        if self.phase == "grouping":
            self.finder.learn(trials, costs)
        elif self.phase == "start":
            self.context.offer(trials, costs)
            self.rows = trials.take(0, trials.size)
            self._begin_cycle()
        elif self.phase == "weighting":
            self.weighting.learn(trials, costs)
            if self.weighting.done:
                self.rows = self.weighting.rows
                self._begin_cycle()
        else:
            self.context.offer(self.partial, costs, self.group.columns)
            self.active.learn(self.partial, costs)
            if self.nfev >= self.turn_end:
                self._end_turn()

    def findings(self) -> dict[str, Any]:
        return {} if self.found is None else {"grouping": self.found}

    def _adopt_grouping(self) -> None:
        finder, self.phase = self.finder, "start"
        self.found = finder.result(self.task.variables)
        unresolved = finder.unresolved()
        self.regroups = len(unresolved) == self.task.box.dim
        if len(unresolved):
            reason = "its probes failed" if finder.done else "its share of the budget ran out"
            warn(f"Grouping left {len(unresolved)} variables unresolved, as {reason}. They are grouped blindly.")
        separable = self._pack_separable(np.sort(finder.separable))
        self._set_groups([*map(np.sort, finder.groups), *pack(unresolved, self.method.group_size), *separable])

    def _set_groups(self, groups: list[Indices]) -> None:
        self.groups = [Group(columns) for columns in groups]

    def _begin_cycle(self) -> None:
        if self.regroups:
            self._set_groups(pack(self.task.rng.permutation(self.task.box.dim), self.method.group_size))
        self.waiting = self.groups[::-1]
        if self.method.schedule == "contribution":  # a further turn for each group, given to whichever earns it
            self.extra_turns = len(self.groups)
        self._begin_turn(self.waiting.pop())

    def _turn_evals(self, n_variables: int | None = None) -> int:
        """For a group of this size, or for a weighting step."""
        units, all_units = 1, len(self.groups) + 3 * self.method.weighting
        if self.method.schedule == "by-size" and n_variables:
            units, all_units = n_variables, self.task.box.dim
        evals = units * self.method.generations * self.pop_size + self.pop_size  # and one scoring of the members
        if self.task.budget is None:
            return evals
        share = self.task.budget * units // (_FEWEST_CYCLES * all_units)
        return min(evals, max(share, _SHORTEST_TURN * self.pop_size))

    def _pack_separable(self, variables: Indices) -> list[Indices]:
        size = self.method.separable_group_size
        if size is not None and self.task.budget is not None:
            most_groups = self.task.budget / (_FEWEST_CYCLES * _SHORTEST_TURN * self.pop_size)
            size = max(size, min(math.ceil(len(variables) / most_groups), self.method.group_size))
        return pack(variables, size)

    def _begin_turn(self, group: Group) -> None:
        context, search, evals = self.context, group.search, self._turn_evals(len(group.columns))
        if group.context_seen != context.version and isinstance(search, PopulationSearch):
            search.forget_costs()  # costs from another context vector must never be compared with new ones
        elif search is None or group.context_seen != context.version:
            optimizer = self.method._sub_optimizer(len(group.columns))
            members = self.rows[: optimizer._pop_size(), group.columns]
            budget = None if self.task.budget is None else max(evals, self.task.budget // len(self.groups))
            search = optimizer._start(self.task.part(group.columns, context.x, context.cost, budget, members))
        if isinstance(search, PopulationSearch) and isinstance(self.last_search, PopulationSearch):
            search.take_over(self.last_search)
        self.group, self.phase = group, "turn"
        self.active: Search = search
        group.search = search
        self.turn_end, self.cost_before = self.nfev + evals, context.cost

    def _end_turn(self) -> None:
        group, self.last_search = self.group, self.active
        group.context_seen = self.context.version
        gain = improvements(np.array(self.cost_before), np.array(self.context.cost))
        group.contribution = (group.contribution + float(gain)) / 2
        if isinstance(self.active, PopulationSearch):
            self.rows[: self.active.size, group.columns] = self.active.members
        if self.waiting:
            self._begin_turn(self.waiting.pop())
        elif self.method.schedule == "contribution" and self.extra_turns:
            self.extra_turns -= 1
            self._begin_turn(max(self.groups, key=lambda other: other.contribution))
        elif self.method.weighting and len(self.groups) > 1:
            columns = [other.columns for other in self.groups]
            self.weighting = Weighting(self.task, self.context, self.rows, columns, self._turn_evals())
            self.phase = "weighting"
        else:
            self._begin_cycle()
