"""The result of a run, and what it says about itself."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from lsgo_plugins._driver.record import Record
from lsgo_plugins._driver.space import Space
from lsgo_plugins._protocol.search import Search


def outcome(record: Record, space: Space, search: Search | None, nit: int, progress: str) -> OptimizeResult:
    """`progress` is the message if nothing is wrong."""
    trouble, findings = _trouble(record, space), search.findings() if search else {}
    result = OptimizeResult(
        x=np.full(space.dim, np.nan) if record.x is None else record.x.copy(),
        fun=record.value,
        constr_violation=record.violation,
        nfev=record.nfev,
        nit=nit,
        success=trouble is None,
        message=trouble or progress,
        history=record.history(),
        **findings,
    )
    if search is not None and findings.get("noisy") and trouble is None:
        result.update(_under_noise(search, space))
        result.message = f"{progress} {caution(result)}"
    return result


def caution(result: OptimizeResult) -> str:
    """What anyone who reads `fun` must know."""
    if "standard_error" not in result:
        return ""
    if math.isnan(result.standard_error):
        return "The objective is noisy, and fun is only the luckiest value so far."
    error = result.standard_error
    return f"The objective is noisy: fun is a mean of fresh values at x, with a standard error of {error:.2g}."


def _under_noise(search: Search, space: Space) -> dict[str, Any]:
    if (estimate := search.estimate()) is None:
        return {"standard_error": math.nan}
    x = space.decode(estimate.x[None].copy())[0]
    return {"x": x, "fun": estimate.value, "standard_error": estimate.standard_error}


def _trouble(record: Record, space: Space) -> str | None:
    if record.x is None:
        return "No point has been evaluated yet."
    if math.isnan(record.value) or (record.value == math.inf and record.violation == 0):
        return "No valid value was found: the objective gave only NaN or inf."
    if record.violation > 0:
        return f"No feasible point was found; the least violation is {record.violation:g}."
    if (i := space.runaway(record.x)) is not None:
        return (
            f"The objective seems to fall without limit: variable {i} has run off to {record.x[i]:.3g}. "
            "Check the objective's sign, or give that variable a bound."
        )
    return None
