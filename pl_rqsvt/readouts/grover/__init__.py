"""The read-out of ``amplitude_estimation``: a program's means, from Grover sequences.

Let B be the program's circuit, followed by gates that put the observable's sign on a *flag* wire.
An outcome is *marked* if it passes the post-selection and has a given bit on the flag. If B gives
it with the probability p = sin²(θ/2), then k *calls* of B and its inverse in turn, with reflections
between them, give it with the probability sin²(kθ/2). The two bits' probabilities make the same
means that ``readouts.means`` extrapolates.

- ``encodings`` puts an observable on the flag, and ``marking`` writes a sequence's gates.
- ``ladder`` chooses the lengths and their shots, and ``posterior`` reads p from them.
- ``sequences`` predicts what a plan needs within the ``cap``, and ``counts`` what that costs.
- ``jobs`` runs the sequences. For circuits that draw nothing, ``loop`` chooses them and ``tallies``
  keeps their shots. ``noise`` says when those cannot be trusted.
- ``draws`` gives each random circuit a ladder of its own.
- ``readout`` is what the verbs see.
"""
