"""Lumped nodes and streams, alone or joined to a field."""
