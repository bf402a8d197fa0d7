"""What ``mitigate=True`` does: reduce a device's noise, and measure what is left of it.

- ``twirling``: Pauli twirling, flipped read-outs and folding, on a circuit's gates.
- ``jobs`` and ``scoring``: the tapes of a mitigated run, and what their counts are worth.
- ``zero_noise``: which folds to run, and the extrapolation to no noise.
- ``experiment``: a program with its scales and folds. Each read-out has a subclass, in a file
  named ``mitigated``.
- ``probe``: the first circuits of a run, which measure how noisy the device is.
- ``tallies``, ``strategy``, ``orders`` and ``sender``: what has been measured, what to measure
  next, how that is cut into tapes, and sending them.
- ``recalibration``: measuring the read-out again when a run resumes.
- ``report``: the estimates and their warnings.
- ``offline``: the same run with every circuit fixed in advance, for ``Circuits``.
- ``machines``, ``forecast`` and ``counts``: what a run would take under some ``error_rates``.
"""
