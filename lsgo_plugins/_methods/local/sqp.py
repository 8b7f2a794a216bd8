"""Sequential quadratic programming on finite differences, after Powell (1978), for constraints that can be read."""

import math
from collections import deque
from typing import Any

import numpy as np

from lsgo_plugins._methods.local.arm import Arm, Briefing, Workspace
from lsgo_plugins._methods.local.subproblem import Subproblem
from lsgo_plugins._protocol.proposals import AxisProbes, Dense, Proposal, batch_rows
from lsgo_plugins._protocol.search import Readings, Report
from lsgo_plugins._protocol.types import Array

_LENGTHS = np.array([1.0, 0.5, 0.2, 0.06, 0.01, 1e-3])
_MOST_CORRECTIONS = 3
_MOST_FAILURES = 3
_STEPS_JUDGED, _STEPS_TO_SETTLE = 8, 3
_TELLING_GAIN = 1e-5  # of the merit; closer to a minimum, steps are short on any surface
_SETTLED = 1e-8


class SQP(Arm):
    """It keeps a point of its own, which may be infeasible on the way.

    One step probes each variable, tries several lengths of the quadratic program's solution, and then corrects the
    whole step for the constraints' curvature until it is feasible.
    """

    name = "sequential quadratic programming"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._program = Subproblem(self.box, workspace.polytope)
        self._x: Array | None = None
        self._weights: Array | float = 0.0  # of the violations, in the merit
        self._last: tuple[Array, Array, Array] | None = None  # a point, its gradient and its Jacobian
        self._failures, self._stage = 0, "start"
        self._lengths_taken: deque[float] = deque(maxlen=_STEPS_JUDGED)
        self._recent_merits: deque[float] = deque(maxlen=_STEPS_TO_SETTLE)

    @property
    def merit(self) -> float | None:
        return None if self._stage == "start" else float(self._merits(self._here)[0])

    @classmethod
    def applies_to(cls, workspace: Workspace) -> bool:
        return workspace.integer is None or not workspace.integer.all()

    def facts(self) -> dict[str, Any]:
        """At kinks, most steps have to be cut very short."""
        has_kinks = not self._lengths_taken or bool(np.mean(np.array(self._lengths_taken) <= 0.2) > 0.6)
        return {"descent_converged": self.converged, "has_kinks": has_kinks}

    def wake(self) -> None:
        super().wake()
        self._x, self._last, self._failures, self._stage = None, None, 0, "start"
        self._recent_merits.clear()
        self._program.widen()

    def resume(self, briefing: Briefing) -> None:
        self.at_rest = False
        if self._x is None:
            self._x = briefing.x
        elif self._stage != "start":
            self._begin_probes()

    def _begin_probes(self) -> None:
        assert self._x is not None
        x, box = self._x, self.box
        self._step = min(4 * math.sqrt(self.workspace.precision.relative(float(self._here.values[0]))), 0.01)
        step = np.maximum(self._step * box.width, np.spacing(np.abs(x)))
        self._values, self._stage = box.clip(np.where(x + step > box.high, x - step, x + step)), "probes"
        self._probed: list[Readings] = []

    def propose(self) -> Proposal:
        assert self._x is not None
        if self._stage == "start":
            return Dense(self._x[None])
        if self._stage != "probes":
            return Dense(self._points)
        done = sum(len(part.values) for part in self._probed)
        columns = np.arange(done, min(done + batch_rows(self.box.dim), self.box.dim))
        probes = AxisProbes(self._x, columns, self._values[columns])
        probes.is_probe = True
        return probes

    def hear(self, report: Report) -> None:
        trials, readings = report.evaluated, report.readings
        assert readings is not None
        with np.errstate(all="ignore"):
            if self._stage == "start":
                self._x, self._here = trials.point(0), readings
                self.converged = self.at_rest = not np.isfinite(self._merits(self._here)[0])
                self._begin_probes()
            elif self._stage == "probes":
                self._probed.append(readings)
                if sum(len(part.values) for part in self._probed) == self.box.dim:
                    self._plan_step(Readings.joined(self._probed))
            else:
                self._weigh(trials, readings)

    def _merits(self, readings: Readings) -> Array:
        with np.errstate(all="ignore"):
            merits = readings.values + (np.maximum(readings.margins, 0) * self._weights).sum(axis=1)
        return np.where(np.abs(merits) < 1e100, merits, np.inf)

    def _plan_step(self, probed: Readings) -> None:
        assert self._x is not None
        x, moves, program = self._x, (self._values - self._x) / self.box.width, self._program
        gradient = _finite((probed.values - self._here.values) / moves)
        jacobian = _finite((probed.margins - self._here.margins).T / moves)
        if self._last is not None:
            change = gradient - self._last[1] + program.multipliers @ (jacobian - self._last[2])
            program.learn_curvature((x - self._last[0]) / self.box.width, change)
        self._last = x, gradient, jacobian
        step = program.solve(x, gradient, jacobian, self._here.margins[0], self._step)
        if step is None or not step.any():
            self._fail()
            return
        self._weights = np.maximum(1.1 * program.multipliers, (self._weights + 1.1 * program.multipliers) / 2)
        self._best = self._merits(self._here)[0], x, self._here, 0.0
        self._lengths, self._corrections, self._stage = _LENGTHS, 0, "lengths"
        self._points = self.box.clip(x + _LENGTHS[:, None] * (step * self.box.width))

    def _weigh(self, trials: Proposal, readings: Readings) -> None:
        assert self._x is not None and self._last is not None
        merits = self._merits(readings)
        if merits[best := int(merits.argmin())] < self._best[0]:
            self._best = merits[best], trials.point(best), readings.rows([best]), self._lengths[best]
        margins = readings.margins[0]
        if self._corrections < _MOST_CORRECTIONS and (margins > 0).any() and np.isfinite(margins).all():
            _, gradient, jacobian = self._last
            bent = margins - jacobian @ ((trials.point(0) - self._x) / self.box.width)
            if (
                step := self._program.solve(self._x, gradient, jacobian, bent, self._step, is_correction=True)
            ) is not None:
                self._points, self._lengths = self.box.clip(self._x + step * self.box.width)[None], _LENGTHS[:1]
                self._corrections += 1
                return
        self._end_step()

    def _end_step(self) -> None:
        before = self._merits(self._here)[0]
        merit, self._x, self._here, length = self._best
        if len(self._lengths_taken) < _STEPS_TO_SETTLE or before - merit > _TELLING_GAIN * abs(before):
            self._lengths_taken.append(length)
        self._program.adapt_radius(length)
        if before - merit <= 4 * self.workspace.precision.at(before):
            self._fail()
            return
        self.at_rest, self._failures = True, 0
        self._recent_merits.append(merit)
        has_stalled = len(self._recent_merits) == _STEPS_TO_SETTLE and np.ptp(self._recent_merits) < _SETTLED * abs(
            merit
        )
        self.converged = bool(has_stalled)

    def _fail(self) -> None:
        self.at_rest, self._failures, self._last = True, self._failures + 1, None
        self._program.forget_curvature()
        self.converged = self._failures >= _MOST_FAILURES


def _finite(slopes: Array) -> Array:
    return np.where(np.abs(slopes) < 1e100, slopes, 0.0)
