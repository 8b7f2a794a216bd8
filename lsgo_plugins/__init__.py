"""Optimizers for black-box problems with hundreds to thousands of variables."""

from importlib.metadata import version as _version

from lsgo_plugins._auto.search import Auto
from lsgo_plugins._callbacks import StopAtDeadline, StopAtValue, StopOnStagnation
from lsgo_plugins._cooperative.settings import CDECC, DECCDG, DECCG, LDECCDG, CooperativeCoevolution
from lsgo_plugins._de.classic import DE, RankDE
from lsgo_plugins._de.cross_cluster import CrossClusterDE
from lsgo_plugins._de.gade import GaDE, RankGaDE
from lsgo_plugins._de.gode import GODE, RankGODE
from lsgo_plugins._de.jade import JADE
from lsgo_plugins._de.lde import LDE
from lsgo_plugins._de.lmdea import LMDEa
from lsgo_plugins._de.mpgde import MPGDE
from lsgo_plugins._de.sansde import SaNSDE
from lsgo_plugins._grouping.base import Grouping
from lsgo_plugins._grouping.find import find_groups
from lsgo_plugins._minimize import minimize
from lsgo_plugins._optimizer import Batch, Optimizer
from lsgo_plugins._plot import plot_convergence
from lsgo_plugins._registry import methods
from lsgo_plugins._search import FallbackWarning

__version__ = _version("lsgo-plugins")
__all__ = [
    "CDECC", "DE", "DECCDG", "DECCG", "GODE", "JADE", "LDE", "LDECCDG", "MPGDE", "Auto", "Batch",
    "CooperativeCoevolution", "CrossClusterDE", "FallbackWarning", "GaDE", "Grouping", "LMDEa", "Optimizer",
    "RankDE", "RankGODE", "RankGaDE", "SaNSDE", "StopAtDeadline", "StopAtValue", "StopOnStagnation",
    "find_groups", "methods", "minimize", "plot_convergence",
]  # fmt: skip
