"""Face-based topology and geometry, and the ways to make them."""
