"""Schedules and statistics. Pure numerics: nothing here imports PennyLane."""
