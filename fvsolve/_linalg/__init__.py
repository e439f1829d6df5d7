"""Sparse matrices of conductances, multigrid and Krylov methods."""
