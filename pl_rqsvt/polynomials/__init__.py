"""Polynomial design and phase angles. Pure numerics: nothing here imports PennyLane."""
