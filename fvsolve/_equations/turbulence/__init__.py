"""Turbulence: the SST model, its layer at a wall, and the transport of k and omega."""
