"""The read-out of ``energy`` at the Heisenberg limit: single shots, each chosen from those before.

``applications/energy`` chooses the steps. It also designs the windows of ``readouts.phase``, which
serve wherever the circuits must be known in advance.

- ``readout`` is what the verbs see, and says when the windows take over.
- ``settings`` holds the design, and ``rounds`` makes the times and the phases of the shots.
- ``search`` finds the level's peak, and ``ladder`` narrows one scale's energy down.
- ``strategy`` chooses each round, and ``interval`` extrapolates the scales' energies.
- ``loop`` runs the rounds as the circuits of ``jobs``, and ``report`` gives the estimate.
- ``forecast`` predicts the rounds, ``plan`` holds them with the program, and ``counts`` has gates.
"""
