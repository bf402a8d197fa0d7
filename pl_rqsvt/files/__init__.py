"""Reading Hamiltonians from files. Nothing in a file is ever evaluated or unpickled.

Start with ``reader``, which tells the format from the content and calls one of the others.

Formats that list Pauli terms:
    paulis: OpenFermion's text, and tables such as CSV.
    json_terms: JSON's objects and lists.
    literals: Python's dicts and lists, and Qiskit's ``SparsePauliOp``.
    printed: Sums as PennyLane and Cirq print them, and as people type them.

What those share, besides the encodings, comments and numbers of ``support.text``:
    tokens: The tokens of a printed sum.
    titles: Whether a line above the first term is a title or a damaged term.
    openings: Where the operator starts, as after ``H =``.
    labels: Collecting the terms into Pauli words.

FCIDUMP files of molecular integrals:
    fcidump: The integrals.
    fcidump_header: The namelist above them.
    permutations: The check that the orbitals are real.
    fcidump_guess: The determinant that the header asks for.
"""
