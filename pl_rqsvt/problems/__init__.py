"""One value for a call's Hamiltonian, state and observables, checked against each other.

- ``problem`` is that value, and ``layout`` puts its parts on wires.
- ``filtered_state`` puts the filter of a ``ground_state`` program before another program's circuit.
- ``stated_levels`` puts truncated terms back if the wanted level needs them.
"""
