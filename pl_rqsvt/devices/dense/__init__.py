"""The simulator of whole state vectors, behind ``rqsvt.qubit``.

- ``machine_code``: packs a circuit's nodes into arrays of instructions, terms and numbers.
- ``kernels``: the compiled loops that run those arrays, forwards or for a gradient.
"""
