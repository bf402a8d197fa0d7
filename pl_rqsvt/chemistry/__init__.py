"""From a molecule's geometry or its integrals to a qubit Hamiltonian and a guess of its state.

Start with ``molecules``, whose ``molecule`` calls the next four files in turn:
    molecules: The public ``molecule``, which runs PySCF and chooses the active space.
    geometry: Atoms, charge and spin from a list, from text or from an XYZ file.
    orbitals: Hartree-Fock orbitals that are the same in every run.
    parities: Setting to zero the integrals that symmetry forbids.
    fermions: The Jordan-Wigner transform of the integrals.

An FCIDUMP file has integrals but no state, so two more files find one:
    determinants: The energies of Slater determinants, and searches for low ones.
    guesses: Choosing the determinant that overlaps with the lowest level.
"""
