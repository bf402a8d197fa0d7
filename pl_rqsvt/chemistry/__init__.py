"""From a molecule's geometry or its integrals to a qubit Hamiltonian and a guess of its state.

Start with ``molecules``, whose ``molecule`` calls the next five files in turn:
    molecules: The public ``molecule``, which runs PySCF.
    geometry: Atoms, charge and spin from a list, from text or from an XYZ file.
    orbitals: Hartree-Fock orbitals that are the same in every run.
    active_space: The frozen and the active orbitals, and the integrals over them.
    parities: Setting to zero the integrals that symmetry forbids.
    fermions: The Jordan-Wigner transform of the integrals.

A molecule may also come from elsewhere:
    pyscf_objects: The user's own mean field, CASCI or CASSCF object.
    cas_states: The state that a CAS object was solved for, and a guess that leads to it.
    pennylane_molecules: What a ``qml.qchem.Molecule`` says of its system.
    arrays: The public ``molecule_from_integrals``.

Each way ends in a ``Molecule``, which gives more in the same orbitals:
    molecule_class: The public ``Molecule``.
    operators: One-body operators, density matrices and S².
    forces: The derivatives of the Hamiltonian by the nuclei's positions.
    recovery: The integrals again, read from the Pauli words.
    local_orbitals, symmetry_shift: Other integrals with the same levels, for ``reduce_cost``.
    ci_vectors: CI vectors and dicts of determinants as states of the wires.
    cisd_vectors: The determinants of PySCF's CISD vectors.

Arrays and FCIDUMP files have integrals but no state, so two more files find one:
    determinants: The energies of Slater determinants, and searches for low ones.
    guesses: Choosing the determinant that overlaps with the lowest level.
"""
