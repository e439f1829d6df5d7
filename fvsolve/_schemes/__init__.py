"""Discrete gradients and fluxes, with no knowledge of what they carry."""
