"""Which arms each part of the variables gets."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from lsgo_plugins._methods.auto.arm import Arm
from lsgo_plugins._methods.auto.axes import ParabolicSteps, Scan
from lsgo_plugins._methods.auto.evolution import FULL_COVARIANCE_LIMIT, Differential, GlobalEvolution, LocalEvolution
from lsgo_plugins._methods.auto.quasi_newton import QuasiNewton
from lsgo_plugins._methods.auto.schedule import Part
from lsgo_plugins._methods.grouping.recursive import RecursiveGrouping
from lsgo_plugins._protocol.proposals import batch_rows
from lsgo_plugins._protocol.search import Task
from lsgo_plugins._protocol.types import Indices

Lineup = dict[type[Arm], tuple[float, bool]]  # for each arm its weight, and whether it opens

_SEPARABLE: Lineup = {Scan: (2.0, True), ParabolicSteps: (1.0, True), QuasiNewton: (0.2, False)}
_GROUP: Lineup = {
    QuasiNewton: (0.5, True),
    LocalEvolution: (0.5, False),
    GlobalEvolution: (2.0, False),
    Scan: (0.6, False),
    ParabolicSteps: (0.1, False),
}
_LARGE_GROUP: Lineup = {
    Scan: (1.0, True),
    ParabolicSteps: (0.3, True),
    QuasiNewton: (0.5, True),
    LocalEvolution: (0.7, False),
    GlobalEvolution: (0.5, False),
}
_WINDOW: Lineup = {QuasiNewton: (1.0, True), LocalEvolution: (0.3, False)}
_EVERYTHING: Lineup = {LocalEvolution: (1.0, False), Differential: (0.5, False)}  # in case the grouping is wrong
_NOISY: Lineup = {LocalEvolution: (1.0, True), GlobalEvolution: (1.0, True), Differential: (0.3, False)}
_SHARE_OF_EVERYTHING = 0.1
_SEGMENT = 20  # variables; a window is two neighbouring segments
_MOST_GROUPS = 500
_PLATEAU = 0.75  # if this share of the variables had no effect at all, finding no interaction means nothing


def assign(task: Task, finder: RecursiveGrouping | None, noisy: bool, allowed: Collection[type[Arm]]) -> list[Part]:
    dim, rows = task.box.dim, batch_rows(task.box.dim)
    samples = 32 if task.budget is None else int(np.clip(task.budget / (8 * dim), 4, 64))

    def part(columns: Indices, lineup: Lineup, share: float | None = None) -> Part:
        box, arms = task.box.part(np.sort(columns)), []
        for kind, (weight, opens) in lineup.items():
            if kind in allowed:
                arm = Scan(box, task.rng, rows, samples, opens) if kind is Scan else kind(box, task.rng, rows)
                arms.append((arm, weight, opens))
        return Part(np.sort(columns), arms, share)

    everything = np.arange(dim)
    if noisy and set(_NOISY) & set(allowed):
        return [part(everything, _NOISY)]
    if finder is not None and finder.unfelt_share > _PLATEAU:
        finder = None
    groups = [everything] if finder is None else [*_bundled(finder.groups), finder.unresolved()]
    lineups = [(g, _GROUP if len(g) <= FULL_COVARIANCE_LIMIT else _LARGE_GROUP) for g in groups if len(g)]
    if finder is not None and finder.separable:
        lineups.append((np.array(finder.separable), _SEPARABLE))
    if len(lineups) == 1:
        backups = {kind: (weight / 3, False) for kind, (weight, _) in (_EVERYTHING | _NOISY).items()}
        parts = [part(everything, backups | lineups[0][1])]
    else:
        parts = [*(part(*pair) for pair in lineups), part(everything, _EVERYTHING, _SHARE_OF_EVERYTHING)]
    windows = [window for layers in (finder.layers if finder else []) for window in _windows(layers)]
    return parts + [part(window, _WINDOW, 1 / len(windows)) for window in windows]


def _bundled(groups: list[Indices]) -> list[Indices]:
    """Thousands of tiny groups would make the schedule cost more than the search."""
    size = -(-len(groups) // _MOST_GROUPS)
    return [np.concatenate(groups[start : start + size]) for start in range(0, len(groups), max(size, 1))]


def _windows(layers: list[Indices]) -> list[Indices]:
    """Overlapping pieces of a large group whose variables interact only with their neighbours."""
    if sum(map(len, layers)) <= FULL_COVARIANCE_LIMIT:
        return []
    segments = [layers[0]]
    for layer in layers[1:]:
        if len(segments[-1]) < _SEGMENT:
            segments[-1] = np.concatenate([segments[-1], layer])
        else:
            segments.append(layer)
    pairs = [np.concatenate(pair) for pair in pairwise(segments)]
    return pairs if len(segments) > 3 else []
