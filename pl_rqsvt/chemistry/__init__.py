"""Molecules: geometries, orbitals, integrals and their qubit Hamiltonians."""
