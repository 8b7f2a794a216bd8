"""Runs that can be compared: those on one suite, at one dimension and budget."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lsgo_benchmarks._campaign.store import Run
from lsgo_benchmarks._report.published import Figure
from lsgo_benchmarks._suites.catalog import locate
from lsgo_plugins._hosting import Array, natural_order, normalize


@dataclass
class Comparison:
    title: str
    budget: int
    runs: list[Run]

    def __post_init__(self) -> None:
        self.failed = [run for run in self.runs if run.failure]
        self._cells: dict[tuple[str, str], list[Run]] = defaultdict(list)
        for run in self.runs:
            if not run.failure:
                self._cells[run.solver, run.problem].append(run)
        self.solvers = sorted({run.solver for run in self.runs}, key=natural_order)
        self.problems = sorted({run.problem for run in self.runs}, key=natural_order)
        self.dims = {run.problem: run.dim for run in self.runs}
        self.checkpoints = sorted({n for run in self.runs for n in run.checkpoints})
        # A run that stopped at its target is known only to be that good, so all errors below it are equal.
        self.floors = dict.fromkeys(self.problems, -math.inf)
        for run in self.runs:
            if run.target is not None and not run.failure:
                self.floors[run.problem] = max(self.floors[run.problem], run.target)

    def of(self, solver: str, problem: str) -> list[Run]:
        return self._cells.get((solver, problem), [])

    def errors(self, solver: str, problem: str, evaluations: int | None = None) -> list[float]:
        return [max(run.error_at(evaluations or self.budget), self.floors[problem]) for run in self.of(solver, problem)]

    def curves(self, solver: str, problem: str) -> tuple[Array, Array]:
        """Evaluations, and a row of errors for each run."""
        marks = [mark for mark, _ in self.of(solver, problem)[0].curve]
        return np.array(marks), np.array([self.errors(solver, problem, mark) for mark in marks]).T

    def complete(self) -> tuple[list[str], list[str]]:
        """The solvers with any finished run, and the problems that all of them have finished."""
        solvers = [s for s in self.solvers if any(self.of(s, problem) for problem in self.problems)]
        return solvers, [problem for problem in self.problems if all(self.of(s, problem) for s in solvers)]

    def run_counts(self) -> str:
        counts = sorted({len(runs) for runs in self._cells.values()}) or [0]
        return f"{counts[0]} to {counts[-1]} runs" if len(counts) > 1 else f"{counts[0]} run{'s' * (counts[0] != 1)}"

    def matching(self, figures: Iterable[Figure]) -> list[Figure]:
        """The figures for these problems, at their dimension and at a checkpoint, with any gaps filled in."""
        names = {normalize(name): name for name in self.problems}
        names |= {name.rpartition("-")[2]: name for name in self.problems if locate(name)}
        found = []
        for figure in figures:
            problem, evaluations = names.get(normalize(figure.problem)), figure.evaluations or self.budget
            if problem and figure.dim in (None, self.dims[problem], _nominal_dim(problem, self.dims[problem])):
                found += [figure._replace(problem=problem, evaluations=evaluations)] * (evaluations in self.checkpoints)
        return found


def _nominal_dim(problem: str, dim: int) -> int:
    return 1000 if problem.startswith("cec2013lsgo-") else dim  # two of its functions have 905 variables


def comparisons(runs: Iterable[Run]) -> list[Comparison]:
    groups: dict[tuple[str, int, int], list[Run]] = defaultdict(list)
    for run in runs:
        found = locate(run.problem)
        groups[found[0].name if found else "other problems", _nominal_dim(run.problem, run.dim), run.budget].append(run)
    return [
        Comparison(f"{suite}, D = {dim}, {budget:,} evaluations", budget, members)
        for (suite, dim, budget), members in sorted(groups.items())
    ]
