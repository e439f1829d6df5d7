"""Users' functions, whose parameter names say what they want to be given."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._arrays import Floats
from ._errors import FvsolveError

AXES = ("x", "y", "z")


def coordinates(points: Floats) -> dict[str, Floats]:
    """x, y and z of the points; zero along the axes that the mesh lacks."""
    count, dim = points.shape
    return {name: points[:, axis] if axis < dim else np.zeros(count) for axis, name in enumerate(AXES)}


class UserFunction:
    def __init__(
        self, function: Callable[..., Any], offered: Sequence[str], what: str, error: type[FvsolveError]
    ) -> None:
        cure = f"name its parameters from {', '.join(offered)}, as in lambda {offered[0]}: ..."
        try:
            parameters = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise error(f"The function for {what} has no named parameters: {cure}") from None
        for parameter in parameters:
            if parameter.name not in offered and parameter.default is parameter.empty:
                raise error(f"The function for {what} has a parameter {parameter.name!r}: {cure}")
        self._function = function
        self.parameters = tuple(parameter.name for parameter in parameters if parameter.name in offered)

    def __call__(self, variables: dict[str, Any]) -> Any:
        # Copies, so that a function that works in place cannot change the mesh or the field.
        given = {name: variables[name] for name in self.parameters}
        copies = {name: np.array(value) if np.ndim(value) else value for name, value in given.items()}
        with np.errstate(all="ignore"):  # the caller checks the values, and names the place
            try:
                return self._function(**copies)
            except (TypeError, ValueError):
                if not any(np.ndim(value) for value in given.values()):
                    raise
            # Written for one number at a time, with `if` or `math`.
            results = np.vectorize(self._function, otypes=[object])(**given).tolist()
        return _by_component(results)


def _by_component(results: list[Any]) -> Any:
    values = np.array(results)
    return values if values.ndim == 1 else list(np.moveaxis(values, 0, -1))
