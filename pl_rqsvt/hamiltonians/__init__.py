"""Hamiltonians and states as arrays, and what can be computed about them without a circuit.

Start with ``pauli_sum``. The other files, by job:

Representing an operator:
    pauli_sum: ``PauliSum``, the public sum of Pauli words.
    history: What truncation and tapering did to one, and where it holds.
    words: Pauli words as packed bits, and their algebra.
    groups: The words gathered by the qubits that they flip.
    general_terms: Terms that are not Pauli words, such as projectors.
    models: The paper's two spin chains.
    lineage: How an operator derives from a molecule, to recognise files of older releases.

Converting a user's input:
    input_types: The types that are accepted.
    conversion: Operators of PennyLane, OpenFermion, Qiskit and Cirq to Pauli words.
    matrices: Matrices to Pauli words, and back.
    states: Checks on arrays, and the amplitudes that a list of gates prepares.
    excitations: The gates of ``qml.UCCSD`` in a form that is quick to simulate.

States that need no state vector:
    openings: Recognising them in a state's first gates, to list or sample their bit strings.
    superpositions: A few bit strings, and the operation that prepares them.
    slater: A bit string after ``qml.BasisRotation``.
    mps: The state of ``qml.MPSPrep``.

Removing qubits:
    symmetries: The Pauli words that commute with H and leave a state unchanged.
    tapering: Operators and states without the qubits that those words fix.

Sampling terms:
    terms: ``Terms``, the weighted terms that a random circuit draws from.
    trainable: The terms of an operator whose coefficients are being differentiated.
    splits: Which fragments act in every Trotter sweep, and which are sampled.
    sampling: Seeds, random streams and the alias method.

Learning about the spectrum:
    sectors: The basis states that H connects to a given state, and H's matrix on them.
    strings/: The same for electrons of two spins, without a table of that matrix.
    levels: The energy levels that a state occupies, by diagonalisation.
    moments: A state's mean energy and its spread, on any number of qubits.
    wick: The same two for a Slater determinant.
    frequencies: Bounds on how fast each coupling oscillates.
"""
