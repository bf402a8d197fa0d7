"""What circuits cost on an error-corrected machine.

- ``synthesis`` has the three ways to make rotations from Toffoli and T gates.
- ``layers`` sorts Pauli rotations into layers that commute, which two of those ways need.
- ``evolutions`` lists the kinds of rotation in a time evolution.
- ``counter`` adds up a whole circuit.
- ``qubitization`` counts phase estimation with double factorization instead.
- ``surface_code`` turns logical qubits and Toffolis into physical qubits and hours.
"""
