"""All that adapters and benchmarks may use beside the public names."""

from lsgo_plugins._driver.constraints import EQUALITY_TOLERANCE, read_constraints, total_violation, violation_of
from lsgo_plugins._driver.driver import Driver
from lsgo_plugins._driver.optimizer import default_budget, read_seed
from lsgo_plugins._driver.space import Space, read_bounds
from lsgo_plugins._driver.values import read_numbers, read_values
from lsgo_plugins._hosting.encoding import Category, Encoding, Number
from lsgo_plugins._hosting.facade import Facade, docstring, method_type, require_host, signature_with_settings, wrapped
from lsgo_plugins._hosting.fitting import (
    check_size,
    fitted_to_budget,
    generation_size,
    ranges_of,
    revision_of,
)
from lsgo_plugins._hosting.replica import Replica
from lsgo_plugins._hosting.waiting import Dispenser, is_overdue, near, tell_one
from lsgo_plugins._protocol.catalog import completed, method_class
from lsgo_plugins._protocol.costs import to_costs
from lsgo_plugins._protocol.names import natural_order, normalize, unknown
from lsgo_plugins._protocol.settings import Method, as_stored, describe, differences, read_real, read_whole
from lsgo_plugins._protocol.types import Array, Indices, Mask, Rng
from lsgo_plugins._running.checkpoint import stored_seed
from lsgo_plugins._running.files import write_atomically
from lsgo_plugins._running.loop import INTERRUPTED
from lsgo_plugins._running.objective import Raised
from lsgo_plugins._running.plot import drawable, plain_text, scale_values
from lsgo_plugins._running.processes import DIED, Workers
from lsgo_plugins._running.progress import progress_bars
from lsgo_plugins._running.replay import checksum
from lsgo_plugins._running.text import plain_characters, read_text

__all__ = [
    "DIED",
    "EQUALITY_TOLERANCE",
    "INTERRUPTED",
    "Array",
    "Category",
    "Dispenser",
    "Driver",
    "Encoding",
    "Facade",
    "Indices",
    "Mask",
    "Method",
    "Number",
    "Raised",
    "Replica",
    "Rng",
    "Space",
    "Workers",
    "as_stored",
    "check_size",
    "checksum",
    "completed",
    "default_budget",
    "describe",
    "differences",
    "docstring",
    "drawable",
    "fitted_to_budget",
    "generation_size",
    "is_overdue",
    "method_class",
    "method_type",
    "natural_order",
    "near",
    "normalize",
    "plain_characters",
    "plain_text",
    "progress_bars",
    "ranges_of",
    "read_bounds",
    "read_constraints",
    "read_numbers",
    "read_real",
    "read_seed",
    "read_text",
    "read_values",
    "read_whole",
    "require_host",
    "revision_of",
    "scale_values",
    "signature_with_settings",
    "stored_seed",
    "tell_one",
    "to_costs",
    "total_violation",
    "unknown",
    "violation_of",
    "wrapped",
    "write_atomically",
]
