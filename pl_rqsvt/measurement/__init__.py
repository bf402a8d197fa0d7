"""What is measured at the end of a circuit, and how often. Nothing here runs a circuit.

``observables`` sorts the words into groups, and ``tallies`` turns the groups' shots into means.
``allocation`` shares circuits out among the scales. For ``shots="auto"``, ``shot_tables`` shares a
circuit's shots out among the groups, from ``group_statistics`` and ``sample_sizes``.
For ``energy``, ``phase_allocation`` shares shots out among the scales and the times.
"""
