"""The simulator that holds only the basis states that a circuit can reach.

Those states are a sector, such as a molecule's states with a given number of electrons.
``rqsvt.qubit`` uses this simulator for partial and Trotter evolutions whenever it can.

- ``circuit``: decides whether a circuit stays in a sector, and finds that sector.
- ``machine_code``: packs such a circuit into arrays.
- ``kernels``: the compiled loops that run those arrays, forwards or for a gradient.
- ``states``: measures the final states, without leaving the sector where possible.
- ``stages``: cuts a circuit in two where its Hamiltonian changes, so that each part may fit.
"""
