"""Sparse matrices in the form that conservation laws give them."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Indices
from .._jit import prange, threaded


@dataclass(frozen=True, eq=False)
class Pattern:
    """Compressed rows without the diagonal. Columns ascend; `splits` is where they pass the diagonal."""

    starts: Indices
    splits: Indices
    columns: Indices

    @property
    def size(self) -> int:
        return len(self.splits)


@dataclass(frozen=True, eq=False)
class Matrix:
    """(A x)[i] = sinks[i] x[i] + the sum over j of couplings[i, j] (x[i] - x[j]).

    With no diagonal stored, a weak sink is never rounded away beside strong couplings. That makes
    single precision safe for the couplings: rounding them leaves a valid network of conductances.
    """

    pattern: Pattern
    couplings: Floats
    sinks: Floats
    symmetric: bool = True

    def multiply(self, vector: Floats, out: Floats) -> float:
        """Write A x to `out` and return x · A x."""
        return _multiply(out, self.pattern.starts, self.pattern.columns, self.couplings, self.sinks, vector)

    def diagonal(self) -> Floats:
        out = np.empty(self.pattern.size)
        _diagonal(out, self.pattern.starts, self.couplings, self.sinks)
        return out


@threaded
def _multiply(
    out: Floats, starts: Indices, columns: Indices, couplings: Floats, sinks: Floats, vector: Floats
) -> float:
    energy = 0.0
    for row in prange(len(out)):
        own = vector[row]
        total = sinks[row] * own
        for entry in range(starts[row], starts[row + 1]):
            total += couplings[entry] * (own - vector[columns[entry]])
        out[row] = total
        energy += total * own
    return energy


@threaded
def _diagonal(out: Floats, starts: Indices, couplings: Floats, sinks: Floats) -> None:
    for row in prange(len(out)):
        total = sinks[row]
        for entry in range(starts[row], starts[row + 1]):
            total += couplings[entry]
        out[row] = total
