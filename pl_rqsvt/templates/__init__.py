"""The library's PennyLane operations.

A random operation is a small description of a random circuit, not a list of gates. Any device can
run its decomposition, and the library's own devices run the description directly.

The public operations:

- ``qdrift``: ``QDriftEvolution``, a time evolution made of randomly drawn terms.
- ``partial``: ``PartialEvolution``, a Trotter formula that draws only the small terms.
- ``gqsp``: ``GQSPqDRIFT``, a polynomial of e^{iHt} built from either evolution.
- ``direct``: ``RandomizedQSVT``, QSVT with a randomly drawn block encoding.
- ``amplification``: ``FixedPointAmplification``, which raises a post-selection's probability.

What they are built from:

- ``base``: ``RandomOperation``, the base class. Start here to write a new operation.
- ``evolution``: the base class of the two time evolutions.
- ``chance``: a gate that acts with some probability.
- ``nesting``: finding, reseeding and rescaling the random operations in a circuit.
- ``gates``: Pauli rotations, with and without controls, as plain gates.
- ``cnot_ladders``: cheaper gates for a group of commuting Pauli words.
- ``gate_arrays``: a circuit of plain gates as two arrays.
"""
