"""The default read-out: expectation values at several scales, extrapolated to exact evolutions.

- ``readout`` is what the verbs see. ``frequency_sums`` is its variant for ``spectral_function``.
- ``strategy`` is the loop, within the ``limits``. ``allocation`` shares circuits among the scales,
  and ``numbering`` gives each stage circuits of its own. ``drift`` watches for noise.
- ``interval`` finds the errors, and ``report`` the estimates with their warnings.
- Under ``shots="auto"``, ``auto_shots`` measures the ``group_statistics`` and makes ``shot_tables``
  of some ``sample_sizes``. ``shared_shots`` has the jobs that follow those.
- ``counts`` predicts a run's gates and shots, and ``mitigated`` is its experiment under noise.
"""
