"""The methods, by name."""

from lsgo_plugins._auto.search import Auto
from lsgo_plugins._cooperative.settings import CDECC, DECCDG, DECCG, LDECCDG
from lsgo_plugins._de.classic import DE, RankDE
from lsgo_plugins._de.cross_cluster import CrossClusterDE
from lsgo_plugins._de.gade import GaDE, RankGaDE
from lsgo_plugins._de.gode import GODE, RankGODE
from lsgo_plugins._de.jade import JADE
from lsgo_plugins._de.lde import LDE
from lsgo_plugins._de.lmdea import LMDEa
from lsgo_plugins._de.mpgde import MPGDE
from lsgo_plugins._de.sansde import SaNSDE
from lsgo_plugins._names import normalize, unknown
from lsgo_plugins._settings import Method

_CLASSES: tuple[type[Method], ...] = (
    Auto,
    MPGDE,
    CDECC,
    CrossClusterDE,
    LDECCDG,
    LDE,
    LMDEa,
    RankDE,
    RankGODE,
    RankGaDE,
    DE,
    GODE,
    GaDE,
    JADE,
    SaNSDE,
    DECCG,
    DECCDG,
)
_BY_NAME = {cls.name: cls for cls in _CLASSES}


def methods() -> list[str]:
    """The names of all methods.

    Example:
        >>> "mpgde" in methods()
        True
    """
    return list(_BY_NAME)


def method_class(name: str) -> type[Method]:
    if normalize(name) not in _BY_NAME:
        raise ValueError(unknown("method", name, _BY_NAME))
    return _BY_NAME[normalize(name)]


def read_method(method: str | Method | type[Method], name: str = "method") -> Method:
    if isinstance(method, str):
        return method_class(method)()
    if isinstance(method, type) and issubclass(method, Method):
        return method()
    if not isinstance(method, Method):
        raise TypeError(f"{name} must be a name such as 'mpgde' or a method of lsgo_plugins, not {method!r}.")
    return method
