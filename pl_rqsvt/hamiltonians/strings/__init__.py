"""Sectors that need no table of pairs, for Hamiltonians that keep the electrons of each spin.

A basis state is then a *string* of up electrons and a string of down electrons, and a state is a
matrix with a row for each of the first and a column for each of the second. Only the strings of one
spin need tables, and those are small.

- ``spins``: which wires belong to which spin, from the Pauli words.
- ``sector``: finding the strings, in blocks by their symmetry, and when to take them for a sector.
- ``tables``: those strings, and the pairs of them that a flip joins.
- ``pieces``: an operator's groups in the form that the kernels take.
- ``entries``: those pieces with their tables, as a matrix on the sector.
- ``kernels``: the compiled loops that rotate a state or multiply it.
"""
