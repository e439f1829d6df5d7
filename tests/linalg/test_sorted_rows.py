"""Rows that are taken by length give what the written-out matrix gives in that order."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from fvsolve._linalg import blocks as blocks_of_rows
from fvsolve._linalg.krylov import gmres
from fvsolve._linalg.matrix import Entries, Matrix
from fvsolve._linalg.smoother import smoother_for

SIZE = 1100


def random_graph(rng):
    """A matrix, and its couplings written out."""
    entries = Entries(*rng.integers(SIZE, size=(2, 4 * SIZE)), SIZE)
    conductances, pattern = rng.uniform(0.1, 1, 4 * SIZE), entries.pattern
    couplings = entries.couplings(conductances, conductances, np.zeros(SIZE)).astype(np.float32)
    beside = csr_array((couplings.astype(float), pattern.columns, pattern.starts), (SIZE, SIZE)).toarray()
    return Matrix(pattern, couplings, rng.uniform(0.5, 1, SIZE)), beside


@pytest.mark.parametrize("blocks", [1, 2, 3])
def test_products_and_sweeps_are_those_of_the_written_out_matrix(blocks, monkeypatch):
    monkeypatch.setattr(blocks_of_rows, "thread_count", lambda rows: blocks)
    rng = np.random.default_rng(blocks)
    matrix, beside = random_graph(rng)
    assert matrix.pattern.is_ragged
    whole = np.diag(matrix.diagonal()) - beside
    rhs, guess = rng.normal(size=(2, SIZE))
    found, residual = np.full((2, SIZE), np.nan)
    matrix.multiply(guess, found)
    assert found == pytest.approx(whole @ guess, abs=1e-12)

    block = np.searchsorted(np.arange(1, blocks + 1) * SIZE // blocks, np.arange(SIZE), "right")
    within = beside * (block[:, None] == block)
    turn = np.argsort(matrix.pattern.sorted_rows.order)
    earlier = within * (turn[:, None] > turn)
    diagonal = np.diag(matrix.diagonal() + (beside - within).sum(axis=1) / 2)
    smoother = smoother_for(matrix)
    smoother.forward(rhs, found, residual)
    assert (diagonal - earlier) @ found == pytest.approx(rhs, abs=1e-12)
    assert residual == pytest.approx(rhs - whole @ found, abs=1e-12)
    smoother.backward(rhs, guess, found)
    assert (diagonal - earlier.T) @ (found - guess) == pytest.approx(rhs - whole @ guess, abs=1e-12)


def test_gmres_keeps_few_vectors_while_it_converges_quickly():
    rng = np.random.default_rng(0)
    matrix, beside = random_graph(rng)
    smoother, rhs, directions = smoother_for(matrix), rng.normal(size=SIZE), []

    def sweep(residual, out):
        directions.append(out)
        guess = np.empty(SIZE)
        smoother.forward(residual, guess, out)
        smoother.backward(residual, guess, out)

    solution, count = gmres(matrix.multiply, sweep, rhs, 1e-12)
    left = rhs - matrix.diagonal() * solution + beside @ solution
    assert np.linalg.norm(left) < 1.1e-12 * np.linalg.norm(rhs)
    assert len(set(map(id, directions))) < count / 2
