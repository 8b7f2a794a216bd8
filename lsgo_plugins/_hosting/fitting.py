"""What a host may ask of a method about its size."""

from lsgo_plugins._protocol.settings import Method


def generation_size(method: Method) -> int:
    return method._pop_size()


def fitted_to_budget(method: Method, dim: int, budget: int) -> Method:
    return method._fitted(dim, budget)


def check_size(method: Method, dim: int) -> None:
    method._check_problem(dim)
