"""Gate counts and cost models."""
