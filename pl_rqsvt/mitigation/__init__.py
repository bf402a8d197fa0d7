"""What ``mitigate=True`` does: reduce a device's noise, and measure what is left of it.

- ``twirling``: Pauli twirling, flipped read-outs and folding, on a circuit's gates.
- ``jobs`` and ``scoring``: the tapes of a mitigated run, and what their counts are worth.
- ``zero_noise``: which folds to run, and the extrapolation to no noise.
- ``values`` and ``energies``: the two kinds of ``Experiment``, from means to an estimate.
- ``tallies`` and ``strategy``: what has been measured, and what to measure next.
- ``probe``: the first circuits of a run, which measure how noisy the device is.
- ``offline``: the same run with every circuit fixed in advance, for ``Circuits``.
"""
