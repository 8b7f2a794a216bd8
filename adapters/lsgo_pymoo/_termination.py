"""What a pymoo termination says about the length of a run."""

import math
from typing import Any

from pymoo.core.termination import TerminateIfAll


def limit_of(termination: Any, attribute: str) -> int | None:
    """The "n_max_evals" or "n_max_gen" at which it is certain to end a run, if there is one."""
    if hasattr(termination, attribute):
        limit = getattr(termination, attribute)
        return None if limit is None or math.isinf(limit) else max(1, math.ceil(limit))
    members: Any = getattr(termination, "terminations", None) or getattr(termination, "criteria", ())
    limits = [limit for member in members if (limit := limit_of(member, attribute)) is not None]
    if isinstance(termination, TerminateIfAll):
        return max(limits) if limits and len(limits) == len(members) else None
    return min(limits, default=None)
