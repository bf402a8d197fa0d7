"""What to run next, and the interval. Nothing here runs a circuit.

``steps`` lets an evolution method design a program's steps, and ``plan`` adds the scales.
``strategy`` asks for circuits until ``interval`` finds the errors small enough.

For ``energy``, ``phase_readout`` fits one scale's signal, ``phase_interval`` extrapolates those
fits, and ``phase_strategy`` asks for circuits.
"""
