"""Running circuits, whatever they measure. Nothing here models an error.

- ``targets`` finds the device, ``jobs`` runs one batch on it, and ``runner`` hands batches out.
- ``budget`` and ``limits`` refuse what is too large, with predicted times from ``timing``.
  ``notices`` announces a long run.
- For a cloud service, ``dispatch`` sends the jobs, ``ledger`` records them, and ``bill`` adds up.
- ``export`` is a run whose batches are all fixed in advance, for ``Circuits``.
"""
