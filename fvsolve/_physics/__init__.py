"""Materials, conditions and the conservation laws built from them."""
