"""The simulator that holds only the basis states that a circuit can reach.

Those states are a sector, such as a molecule's states with a given number of electrons.
``rqsvt.qubit`` uses this simulator for partial and Trotter evolutions whenever it can.

- ``circuit``: decides whether a circuit stays in a sector, and finds that sector.
- ``machine_code``: packs such a circuit into arrays, if the sector has a table of its pairs.
- ``kernels``: the compiled loops that run those arrays, forwards or for a gradient.
- ``string_code``: runs the circuit instead if the sector is one of ``hamiltonians.strings``.
- ``states``, ``shots``: measure the final states, without leaving the sector where possible.
- ``speeds``, ``costs``: predict the seconds of an evolution, and those of a circuit.
- ``stages``: cuts a circuit in two where its Hamiltonian changes, so that each part may fit.
"""
