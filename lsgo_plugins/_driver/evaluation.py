"""All that one run of a simulator gives, and how that is read."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsgo_plugins._driver.values import read_margins, read_numbers, read_values
from lsgo_plugins._protocol.types import Array

Outputs = dict[str, float | str]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What an objective may return in place of a number, if one simulation gives more than that.

    For rows of points, give a list of these, or one whose parts each have an entry for every point.

    Args:
        value: The number to minimize. NaN marks a failed point, which needs no constraints.
        constraints: One number or several, each of which holds at 0 or below. Their count must not change.
        outputs: Plain numbers and texts by name. They go into the journal, and the result has those of its point.

    Examples:
        >>> def simulate(x):
        ...     return Evaluation(value=x @ x, constraints=1 - x[0], outputs={"sum": x.sum()})
        >>> result = minimize(simulate, [(-2, 2)] * 3, max_evals=300, seed=1)
        >>> round(result.fun, 3), round(result.outputs["sum"], 2)
        (1.0, 1.0)
    """

    value: ArrayLike
    constraints: ArrayLike | None = None
    outputs: Mapping[str, Any] | None = None


class Readout(NamedTuple):
    """The checked results of some points. `counts` says how many margins each gave, and NaN fills its row."""

    values: Array
    margins: Array | None = None
    outputs: list[Outputs | None] | None = None
    counts: Array | None = None


def read_results(given: Any, n: int, name: str = "values") -> Readout:
    """From numbers, from an `Evaluation` of all `n` points, or from a list with either for each."""
    if isinstance(given, Evaluation):
        values = read_values(given.value, n, name)
        margins = np.empty((n, 0)) if given.constraints is None else read_margins(given.constraints, n)
        outputs = None if given.outputs is None else _read_outputs(given.outputs, n)
        return Readout(values, margins if margins.size else None, outputs, np.full(n, margins.shape[1]))
    is_listed = isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.dtype == object)
    if not (is_listed and any(isinstance(item, Evaluation) for item in getattr(given, "flat", given))):
        return Readout(read_values(given, n, name))
    if len(given) != n:
        raise ValueError(f"{name} must have one entry per point, but there are {len(given)} for {n} point(s).")
    parts = [read_results(item, 1, name) for item in given]
    counts = np.array([0 if part.margins is None else part.margins.size for part in parts])
    margins = np.full((n, counts.max()), np.nan)
    for row, part, count in zip(margins, parts, counts):
        row[:count] = part.margins[0] if part.margins is not None else ()
    outputs = [part.outputs[0] if part.outputs else None for part in parts]
    return Readout(np.concatenate([p.values for p in parts]), margins if margins.size else None, outputs, counts)


def common_count(ids: Sequence[int] | Array, values: Array, counts: Array, expected: int | None) -> int | None:
    """How many constraints every evaluation gives, if that is known by now. A failed one may give none."""
    for ticket, value, count in zip(ids, values.tolist(), counts.tolist()):
        if count or np.isfinite(value):
            if expected not in (None, count):
                raise ValueError(
                    f"Evaluation {ticket} gave {count} constraint value(s), but those before it gave {expected}. "
                    "Give the same number every time, or the value NaN for a point that failed."
                )
            expected = count
    return expected


def _read_outputs(outputs: Any, n: int) -> list[Outputs | None]:
    if not isinstance(outputs, Mapping) or not all(isinstance(name, str) and name.strip() for name in outputs):
        raise ValueError(f"outputs must be a dict whose keys are names, not {outputs!r:.80}.")
    columns = {name: _column(name, given, n) for name, given in outputs.items()}
    return [{name: column[row] for name, column in columns.items()} for row in range(n)]


def _column(name: str, given: Any, n: int) -> list[float | str]:
    """One entry stands for all points."""
    given = given.tolist() if hasattr(given, "tolist") else given
    entries = given if isinstance(given, list | tuple) else [given] * n
    try:
        if len(entries) == n:
            return [_plain(entry) for entry in entries]
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"The output {name!r} must be one number or text for each point, not {given!r:.80}. "
        "Give each number a name of its own, or save the rest in a file and give its path as text."
    )


def _plain(entry: Any) -> float | str:
    if isinstance(entry, str):
        return str(entry)
    if isinstance(entry, bool | np.bool_):
        return bool(entry)
    return int(entry) if isinstance(entry, numbers.Integral) else read_numbers(entry, "").item()
