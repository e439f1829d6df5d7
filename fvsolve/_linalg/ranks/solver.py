"""PETSc's Krylov methods, on our matrices and vectors as they lie.

PETSc's vectors have a rank's ghosts too, which stay zero, so nothing is renumbered on the way in or out.
"""

import ctypes
from contextlib import ExitStack

import numpy as np

from ..._base.arrays import TINY, Floats
from ..._base.ranks import PetscObject, petsc
from ..halo import Overlap
from ..krylov import Operator
from ..matrix import Matrix, Pattern
from .assembled import Assembled
from .multigrid import SplitMultigrid
from .options import Options, defaults, user_has_set

# Both methods are flexible, since a K-cycle varies. As in serial, conjugate gradients recall one direction.
_SYMMETRIC: Options = {"ksp_type": "fcg", "ksp_fcg_mmax": 1, "ksp_fcg_truncation_type": "standard"}
_GENERAL: Options = {"ksp_type": "fgmres", "ksp_gmres_restart": 100}


def solver_on_ranks(halo: Overlap, pattern: Pattern, strengths: Floats, dim: int, thorough: bool) -> "OnRanks":
    petsc().garbage_cleanup()  # PETSc frees what earlier solvers have left only when all ranks ask together
    if user_has_set("pc_type"):
        return OnRanks(halo, Assembled(halo))
    return OnRanks(halo, SplitMultigrid(halo, pattern, strengths, dim, thorough))


class OnRanks:
    """PETSC_OPTIONS overrides the methods chosen here. Solutions come back with their ghosts fresh."""

    def __init__(self, halo: Overlap, preconditioner: SplitMultigrid | Assembled) -> None:
        self._halo, self._preconditioner = halo, preconditioner
        self._symmetric = True

    def twin(self) -> "OnRanks":
        return OnRanks(self._halo, self._preconditioner.twin())

    def load(self, matrix: Matrix) -> None:
        self._symmetric = matrix.symmetric
        self._preconditioner.load(matrix)

    def cycle(self, rhs: Floats, out: Floats) -> None:
        self._preconditioner.cycle(self._without_ghosts(rhs), out)
        self._halo.exchange(out)

    def solve(
        self, rhs: Floats, reduction: float, max_iterations: int, operator: Operator | None = None, enough: float = 0.0
    ) -> tuple[Floats, int]:
        """With the loaded matrix, or with an `operator` that it only approximates."""
        library, sizes = petsc(), (len(rhs), None)
        is_symmetric = self._symmetric and operator is None
        multiply = self._preconditioner.multiply if operator is None else self._on_own_rows(operator)
        callbacks = _Callbacks(multiply, self._preconditioner.cycle)
        solution = np.zeros(len(rhs))
        with ExitStack() as stack:  # the Krylov vectors are the larger part of the memory, so none outlives a solve

            def temporary(made: PetscObject) -> PetscObject:
                stack.callback(made.destroy)
                return made

            given = temporary(library.Vec().createWithArray(self._without_ghosts(rhs), sizes))
            found = temporary(library.Vec().createWithArray(solution, sizes))
            ksp = temporary(library.KSP().create())
            ksp.setOperators(temporary(library.Mat().createPython((sizes, sizes), callbacks)))
            _choose_method(ksp, _SYMMETRIC if is_symmetric else _GENERAL, callbacks)
            ksp.setTolerances(rtol=reduction, atol=TINY, max_it=max_iterations)
            if enough and is_symmetric:
                ksp.setConvergenceTest(_LittleGained(given, found, reduction, enough))
            ksp.solve(given, found)
            iterations = ksp.getIterationNumber()
        return self._halo.exchange(solution), iterations

    def _without_ghosts(self, rhs: Floats) -> Floats:
        if rhs[self._halo.others].any():
            return self._halo.zero_ghosts(rhs.copy())
        return np.require(rhs, float, ["C_CONTIGUOUS", "WRITEABLE"])

    def _on_own_rows(self, operator: Operator) -> Operator:
        def multiply(vector: Floats, out: Floats) -> None:
            operator(self._halo.exchange(vector.copy()), out)
            self._halo.zero_ghosts(out)

        return multiply


def _choose_method(ksp: PetscObject, method: Options, callbacks: "_Callbacks") -> None:
    with defaults({"ksp_norm_type": "unpreconditioned", **method}):
        ksp.setFromOptions()
    preconditioner = ksp.getPC()
    preconditioner.setType("python")
    preconditioner.setPythonContext(callbacks)
    preconditioner.destroy()  # only this reference to it


class _Callbacks:
    """The matrix and the preconditioner, under the names by which PETSc calls them."""

    def __init__(self, multiply: Operator, cycle: Operator) -> None:
        self._multiply, self._cycle = multiply, cycle

    def mult(self, _: PetscObject, vector: PetscObject, image: PetscObject) -> None:
        self._multiply(_borrowed(vector), image.array)

    def apply(self, _: PetscObject, rhs: PetscObject, solution: PetscObject) -> None:
        self._cycle(_borrowed(rhs), solution.array)


def _borrowed(vector: PetscObject) -> Floats:
    """PETSc lends it read-only, for which every kernel would be compiled anew. It must be left as it was found."""
    values = vector.array_r
    return np.frombuffer(memoryview((ctypes.c_double * len(values)).from_address(values.ctypes.data)))


class _LittleGained:
    """A test of convergence that also passes once a step adds less than the fraction `enough` to the energy."""

    def __init__(self, rhs: PetscObject, solution: PetscObject, reduction: float, enough: float) -> None:
        self._rhs, self._solution, self._reduction, self._enough = rhs, solution, reduction, enough
        self._goal = self._energy = 0.0

    def __call__(self, _: PetscObject, iteration: int, norm: float) -> bool:
        if iteration == 0:
            self._goal = self._reduction * norm
            return not norm > 0
        before, self._energy = self._energy, self._solution.dot(self._rhs)
        return not norm > self._goal or self._energy - before < self._enough * self._energy
