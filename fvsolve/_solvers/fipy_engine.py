"""Steady conduction assembled and solved by FiPy, as a second opinion."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import ConvergenceError, ModelError, warn
from .._equations.heat.energy import Energy, FieldState
from .._equations.heat.terms import HeatTerms
from .._equations.problem import Problem
from .._equations.system import Instant
from .._mesh.domain import Domain
from .._mesh.formats.fipy_meshes import planar_fipy_mesh
from .._mesh.geometry import ALL

FipyObject = Any  # FiPy has no types

_DIRECT_UP_TO = 10_000  # cells in three dimensions, beyond which the LU factors fill in too much (assumed)
_LU_TOLERANCE = 1e-14  # near round-off, since a second opinion should differ by its scheme alone
_LU_REFINEMENTS = 3
_CG_TOLERANCE = 1e-13
_MOST_CG_ITERATIONS = 50_000  # Jacobi's preconditioner is weak (assumed)
_UNBALANCED = 1e-6  # of the watts that enter the equations: a larger residual means that the solver failed


def solve_with_fipy(
    problem: Problem, theta: Floats, reference: float, time: float, tolerance: float, most: int
) -> FieldState:
    if problem.layout.names:
        raise ModelError('The FiPy engine solves no network, enclosure or emissivities; leave out engine="fipy".')
    if problem.flows or problem.domain.seams:
        raise ModelError("FiPy's engine solves conduction alone: it cannot express fluids or periodic patches.")
    engine = _Engine(problem.domain)
    heat = Energy(HeatTerms(engine.domain, problem.statement), reference)
    state = heat.evaluate(theta, Instant(time))
    heat.require_outlet(state)
    return engine.solve(heat, state, tolerance, most)


class _Engine:
    """`domain` measures distances as FiPy does, so that a result's heat rates are FiPy's own."""

    def __init__(self, domain: Domain) -> None:
        self._mesh, geometry = planar_fipy_mesh(domain), domain.geometry
        if not geometry.orthogonal:
            warn("FiPy's two-point fluxes are not consistent on skewed cells; expect it to differ by some per cent.")
            distances, share = np.asarray(self._mesh._cellDistances), np.asarray(self._mesh._faceToCellDistanceRatio)
            share = np.where(
                np.asarray(self._mesh.faceCellIDs[0]) == domain.user_numbers(geometry.owner), share, 1 - share
            )
            far_reach = (distances * (1 - share))[geometry.interior]
            geometry = replace(geometry, owner_reach=distances * share, neighbour_reach=far_reach, orthogonal=True)
        self.domain = replace(domain, geometry=geometry)

    def solve(self, heat: Energy, state: FieldState, tolerance: float, most: int) -> FieldState:
        if state.conducted.scheme.skew is not None:
            raise ModelError(
                "FiPy's engine cannot express a conductivity whose axes are not those of a box grid. "
                "Use the default engine for tensors."
            )
        for _ in range(most):
            theta = self._sweep(heat, state)
            change, state = np.abs(theta - state.theta).max(), heat.evaluate(theta, state.instant)
            if heat.traits.linear or change <= max(tolerance, 1e-8) * np.abs(theta).max():
                return state
        raise ConvergenceError(
            f"FiPy's sweeps did not converge in {most} iterations; the last changed by {change:.2g} K."
        )

    def _sweep(self, heat: Energy, state: FieldState) -> Floats:
        """`theta` after one Picard iteration, with the properties, films and sources as they are in this state."""
        import fipy

        geometry = self.domain.geometry
        conductivity = self._face_conductivities(state)
        sinks, watts = self._linearised_sources(heat, state, conductivity)
        volumes = np.asarray(self._mesh.cellVolumes)
        rings = geometry.areas / geometry.planar_areas  # 2 pi r on an axisymmetric mesh
        sink = fipy.ImplicitSourceTerm(self._by_cell(sinks) / volumes)
        diffusion = fipy.DiffusionTerm(self._by_face(conductivity * rings))
        equation = sink - diffusion == self._by_cell(watts) / volumes

        temperature = self._constrained_temperature(state)
        solver = self._linear_solver()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the residual is judged below
            equation.solve(temperature, solver=solver)
        theta = np.array(temperature.value)[self.domain.user_numbers(np.arange(geometry.n_cells))]
        residual = np.abs(equation.justResidualVector(temperature, solver=solver)).sum()
        if not residual <= _UNBALANCED * (np.abs(watts).sum() + state.transported.sinks @ np.abs(theta)):
            raise ConvergenceError("FiPy's linear solver did not converge on this model.")
        return theta

    def _by_cell(self, values: Floats) -> FipyObject:
        import fipy

        return fipy.CellVariable(mesh=self._mesh, value=self.domain.for_user(values).copy())

    def _by_face(self, values: Floats) -> FipyObject:
        import fipy

        return fipy.FaceVariable(mesh=self._mesh, value=values)

    def _face_conductivities(self, state: FieldState) -> Floats:
        """W/(m K) along each face's normal: FiPy's harmonic mean, in series with any contact resistance."""
        geometry = self.domain.geometry
        scheme = state.conducted.scheme
        if scheme.conductivity.ndim == 1:
            conductivity = np.array(self._by_cell(scheme.conductivity).harmonicFaceValue)
        else:
            diagonal = [scheme.conductivity[:, axis, axis] for axis in range(geometry.dim)]
            along_axes = [np.array(self._by_cell(values).harmonicFaceValue) for values in diagonal]
            conductivity = (np.transpose(along_axes) * geometry.vectors.normals(ALL) ** 2).sum(axis=1)
        joints = scheme.contacts.faces
        distances = np.asarray(self._mesh._cellDistances)[joints]
        conductivity[joints] = 1 / (1 / conductivity[joints] + scheme.contacts.resistances / distances)
        return conductivity

    def _linearised_sources(self, heat: Energy, state: FieldState, conductivity: Floats) -> tuple[Floats, Floats]:
        """W/K and W by cell, which gains the second less the first times its `theta`.

        FiPy has no film condition, so a film is a source in the cell beside it.
        """
        geometry = self.domain.geometry
        walls = geometry.boundary
        robin = state.conducted.robin
        film = np.where(np.isinf(robin.film), 0, robin.film)
        distances = np.asarray(self._mesh._cellDistances)[walls]
        areas = geometry.areas[walls] / (1 + film * distances / conductivity[walls])
        released, growth = heat.released(state)
        falling = np.maximum(-growth, 0)
        sinks = geometry.boundary_sums(areas * film) + falling
        watts = geometry.boundary_sums(areas * (film * robin.far + robin.flux)) + released + falling * state.theta
        return sinks, watts

    def _constrained_temperature(self, state: FieldState) -> FipyObject:
        """The state's `theta` as FiPy's unknown, held on the faces whose temperature is fixed."""
        geometry = self.domain.geometry
        robin = state.conducted.robin
        fixed = np.zeros(geometry.n_faces, bool)
        fixed[geometry.boundary] = np.isinf(robin.film)
        values = np.zeros(geometry.n_faces)
        values[geometry.boundary] = robin.far
        temperature = self._by_cell(state.theta)
        temperature.constrain(self._by_face(values), where=self._by_face(fixed))
        return temperature

    def _linear_solver(self) -> FipyObject:
        from fipy.solvers.scipy import JacobiPreconditioner, LinearLUSolver, LinearPCGSolver

        geometry = self.domain.geometry
        if geometry.dim < 3 or geometry.n_cells < _DIRECT_UP_TO:
            return LinearLUSolver(tolerance=_LU_TOLERANCE, criterion="RHS", iterations=_LU_REFINEMENTS)
        return LinearPCGSolver(
            tolerance=_CG_TOLERANCE, criterion="RHS", iterations=_MOST_CG_ITERATIONS, precon=JacobiPreconditioner()
        )
