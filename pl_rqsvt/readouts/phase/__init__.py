"""The read-out of ``energy``: a level's energy, from the phase of one ancilla at several times.

``applications/energy`` chooses the times and the steps. The files here run them.

- ``readout`` is what the verbs see, and ``jobs`` has the circuits.
- ``strategy`` is the loop, within the ``limits``. ``allocation`` shares circuits among the times.
- ``level_fit`` reads one scale's energy from its signal, and ``interval`` extrapolates those.
- ``report`` gives the estimate with its warnings.
- ``counts`` predicts a run's gates and shots, and ``mitigated`` is its experiment under noise.
"""
