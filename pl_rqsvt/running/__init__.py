"""Running circuits. Nothing here models an error.

``targets`` finds the device, ``jobs`` runs one batch on it, and ``runner`` hands batches to an
executor. ``budget`` and ``limits`` refuse what is too large, with predicted times from ``timing``.
``notices`` announces a long run, and ``alternatives`` finds faster ways for it or for a refused
one. ``default_device`` chooses between our simulators.
For ``shots="auto"``, ``auto_shots`` starts the run and ``shared_shots`` has its jobs.
An ``energy`` runs through ``phase_runner`` and ``phase_jobs``.
"""
