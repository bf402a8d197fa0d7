"""Compiling evolutions to few CNOTs, for hardware. Only a global phase changes.

- ``circuits``: the gates of a whole circuit. Start here.
- ``choices``: picks the cheapest of the forms below, for the gates and for their counts alike.
- ``reversal``: drops the ancilla's CNOTs where a Pauli word reverses H.
- ``native_zz``: ladders for a device with a native ZZ rotation.
- ``sweeps``, ``gqsp``: an evolution's fixed fragments, or a whole sequence, as Pauli networks.
- ``networks``: one search for any number of sweeps, with its cost.
- ``search``, ``undoing``: the two-qubit gates through the words, and those back from the frame.
- ``frames``, ``operators``: from these to CNOTs and one-qubit gates, and to PennyLane's operators.
"""
