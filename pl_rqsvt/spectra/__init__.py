"""What is cheap to learn classically of a Hamiltonian's levels, and a guess's weights on them.

A *promise* is a fact that a design relies on, such as a gap. The user gives it, or it is computed.

- ``spectral_weights`` finds where a state lies in the spectrum, and ``state_info`` hands that to
  the evolution methods.
- ``promises`` checks or computes the gap, the threshold and the overlap. ``ground_level`` decides
  which levels count as the ground level, and ``lower_levels`` looks for one that the guess misses.
- ``wanted_level`` finds a level as ``level_counting`` numbers them. ``total_spin`` parts a guess by
  spin, and ``interior_level`` places the stop bands and the notches of a filter for it.
"""
