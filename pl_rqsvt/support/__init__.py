"""Argument checks, memory limits, text, tables and Numba. Nothing here knows of Hamiltonians."""
