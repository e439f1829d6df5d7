"""Iterations that bring the conservation laws to a steady state, or through time."""
