"""State-space models, extracted from fields."""
