"""A full grid's bands give what the written-out matrix gives."""

import numpy as np
import pytest
from scipy.sparse import csr_array, diags_array, tril, triu
from scipy.sparse.linalg import spsolve

import fvsolve as fv
from fvsolve._linalg import blocks as blocks_of_rows
from fvsolve._linalg import matrix
from fvsolve._linalg.smoother import smoother_for
from fvsolve._mesh.mesh import domain_of


def random_matrix(mesh, rng):
    geometry = domain_of(mesh).geometry
    couplings = geometry.couplings(rng.uniform(0.1, 1, geometry.n_interior))
    return matrix.Matrix(geometry.pattern, couplings, rng.uniform(0, 1, geometry.n_cells))


@pytest.fixture(autouse=True)
def bands_at_any_size(monkeypatch):
    monkeypatch.setattr(matrix, "_BANDED_FROM", 0)


@pytest.mark.parametrize("blocks", [1, 2, 5])
@pytest.mark.parametrize("shape", [(7, 9), (2, 2), (6, 5, 7), (2, 9, 2), (1, 4, 6), (9, 8, 2)])
def test_products_and_sweeps_are_those_of_the_written_out_matrix(shape, blocks, monkeypatch):
    monkeypatch.setattr(blocks_of_rows, "thread_count", lambda rows: blocks)
    rng = np.random.default_rng(blocks)
    banded = random_matrix(fv.Mesh.from_boxes({"solid": fv.Box((0,) * len(shape), shape)}, 1), rng)
    pattern, size = banded.pattern, banded.pattern.size
    assert banded.bands is not None
    beside = csr_array((banded.couplings.astype(float), pattern.columns, pattern.starts), (size, size))
    assert banded.diagonal() == pytest.approx(banded.sinks + beside.sum(axis=1), abs=1e-12)
    whole = diags_array(banded.diagonal()) - beside
    rhs, guess = rng.normal(size=(2, size))
    found, residual = np.full((2, size), np.nan)
    banded.multiply(guess, found)
    assert found == pytest.approx(whole @ guess, abs=1e-12)

    block = np.searchsorted(np.arange(1, blocks + 1) * size // blocks, np.arange(size), "right")
    rows, columns = beside.nonzero()
    within = csr_array((beside.data * (block[rows] == block[columns]), (rows, columns)), (size, size))
    diagonal = diags_array(banded.diagonal() + (beside - within).sum(axis=1) / 2)
    smoother = smoother_for(banded)
    found[:] = np.nan
    smoother.forward(rhs, found, residual)
    assert found == pytest.approx(spsolve(csr_array(diagonal - tril(within)), rhs), abs=1e-12)
    assert residual == pytest.approx(rhs - whole @ found, abs=1e-12)
    found[:] = np.nan
    smoother.backward(rhs, guess, found)
    assert found == pytest.approx(guess + spsolve(csr_array(diagonal - triu(within)), rhs - whole @ guess), abs=1e-12)


def test_a_grid_with_a_void_has_no_bands():
    mesh = fv.Mesh.from_boxes({"solid": fv.Box((0, 0), (9, 9)), "void": fv.Box((3, 3), (5, 5))}, 1).without("void")
    assert random_matrix(mesh, np.random.default_rng(0)).bands is None


def test_bands_are_freed_with_their_couplings():
    banded = random_matrix(fv.Mesh.from_boxes({"solid": fv.Box((0, 0), (9, 9))}, 1), np.random.default_rng(0))
    pattern = banded.pattern
    assert banded.bands is banded.bands
    del banded
    assert not pattern._bands
