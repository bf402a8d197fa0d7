"""Every constant that was fitted to measurements, with the formula that it belongs to.

``python benchmarks/run.py constants`` fits them again. Thresholds that are plain design choices are
not here, but beside the code that uses them.

Most of these only choose where a run starts, or predict what it costs. If such a model is too
hopeful, the run measures that, and deepens its circuits or draws more of them. The exceptions are
the two sections on the bias of random circuits, which also add an allowance to the interval.

Throughout, ε is the *leakage*: the probability that one random circuit takes out of the exactly
evolved state. S is the *sensitivity*: how far the value can move for each unit of trace distance.
"""

# The bias of qDRIFT (evolutions/qdrift.py)
#
# Let Λ be the one-norm times the total time. Extrapolating from the depths N_1 > N_2 > … leaves
#
#     bias = S · min(AMPLITUDE · (1 + (SHORT_ACTION/Λ)²), LARGEST_AMPLITUDE) · Π_k Λ(Λ + 1)/(k·N_k).
#
# Fitted to the exact means of spin chains, molecules and random Hamiltonians. LARGEST_AMPLITUDE is
# about ten times its best fit, since a lower one would narrow the intervals of short sequences.

QDRIFT_BIAS_AMPLITUDE = 0.01
"""The prefactor for long sequences."""
QDRIFT_SHORT_ACTION = 15
"""The Λ below which a sequence has more bias than its length suggests."""
QDRIFT_LARGEST_AMPLITUDE = 0.2
"""The prefactor for the shortest sequences."""

# The error of Trotter slices (evolutions/trotter_model.py)
#
# The slices admix a wrong amplitude a to the state, which adds the energy E. They also shift the
# levels, which turns the state by a phase φ over the whole circuit.
#
#     error of a ground-state value = AMPLITUDE_FACTOR · bias_per_amplitude · a + ENERGY_FACTOR · E,
#     error of any other value = S · GENERAL_FACTOR · (a + φ).
#
# Fitted to the true errors of 150 molecules, spin models and random Pauli sums, so that the model
# lies above three errors in four for ground states. For other values it lies above about half.

TROTTER_AMPLITUDE_FACTOR = 0.4
"""The share of the wrong amplitude's largest effect that a ground-state value shows."""
TROTTER_ENERGY_FACTOR = 1.5
"""The error of a ground energy for each unit of E. Other observables have no such term."""
TROTTER_GENERAL_FACTOR = 0.02
"""The trace distance that any other value shows for each unit of a + φ."""

# The bias of the draws in a partial evolution (evolutions/partial_model.py)
#
#     bias = r·ε · (1 + g/2 + g²/6 + …) + LOBE_FACTOR · min(T, LARGEST_TRANSMISSION) · r·ε^1.5,
#     g = LEAKAGE_GROWTH · ε + PHASE_GROWTH · (a slice's phase)².
#
# r is the variance model's ``bias_per_leakage``, and T is ``ErrorBudget.transmission``. The growth
# was fitted to long runs on LiH, at rest and stretched, and on water. The lobe term was fitted to
# filters of LiH with high lobes, so that it lies above three biases in four.

PARTIAL_LEAKAGE_GROWTH = 0.7
"""How fast the higher orders grow with the leakage."""
PARTIAL_PHASE_GROWTH = 0.03
"""How fast they grow with the square of the phase that a drawn coupling gains in one slice."""
PARTIAL_GENERAL_BIAS = 0.1
"""r/S, where the application has no variance model."""
PARTIAL_LOBE_FACTOR = 1.7
"""The size of the bias that a tuned filter's high side lobes let through."""
PARTIAL_LARGEST_TRANSMISSION = 4.0
"""The T beyond which that bias grows no further."""

# The variance of a ground-state value (spectra/state_info.py and evolutions/variance.py)
#
# These give the attributes of a ``VarianceModel``. Δ is the gap, γ the guess's overlap, and ‖O‖ the
# 2-norm of the observable's Pauli coefficients. For an energy, m = √(design error · Δ) measures the
# excited amplitude that the filter lets through. Fragment j of H causes the share s_j of the
# leakage, and would move the value by c_j if the whole state leaked through it.
#
# Fitted to the measured spreads of 30 small molecules, spin models and random Pauli sums, each with
# three observables. Two spreads in three lie within 35 % of the fit. The biases were fitted to
# molecules. An energy's first two factors can stand in for each other, so a refit may move both far
# and yet predict much the same.

ENERGY_DEVIATION_PER_AMPLITUDE = 0.42
"""An energy's deviation is this times m·√ε, as the leakage interferes with what passes."""
ENERGY_DEVIATION_PER_LEAKAGE = 0.49
"""It also has this times Δ·√(1 - γ²)·ε, from the guess's excited part."""
ENERGY_DEVIATION_PER_CHANGE = 0.69
"""It also has this times √Σ(s_j·c_j)²·ε."""
ENERGY_SHOT_DEVIATION = 0.45
"""One shot's deviation, over the 2-norm of the coefficients of H's off-diagonal words."""
ENERGY_BIAS_PER_AMPLITUDE = 10
"""An energy's ``bias_per_amplitude``, over m."""

OBSERVABLE_DEVIATION_PER_AMPLITUDE = 0.12
"""An observable's deviation is this times ‖O‖/γ·√ε, if the ground state cannot be listed."""
OBSERVABLE_DEVIATION_PER_CHANGE = 0.32
"""It also has this times √Σ(s_j·c_j)²·ε."""
OBSERVABLE_SHOT_DEVIATION = 0.92
"""One shot's deviation, over the observable's standard deviation in the ground state."""
OBSERVABLE_POSTSELECTION_DEVIATION = 0.84
"""What a shot adds by passing the post-selection or not, over ‖O‖."""

EXCITED_WEIGHT_BIAS = 0.4
"""The bias is this times (1 - γ²)·ε, times Δ for an energy and ‖O‖ for an observable."""
PASSING_LEAKAGE_SHARE = 0.4
"""The share of the leakage that passes the filter. The bias also has this times Σs_j·c_j·ε."""
PARTIAL_DEVIATION_SHARE = 0.75
"""A partial evolution's ``deviation_per_leakage``, over qDRIFT's."""

# The variance of any other value (evolutions/base.py and readouts/means/allocation.py)
#
#     variance = range · S · min(DEVIATION_PER_AMPLITUDE² · ε, LARGEST_DEVIATION²).
#
# Fitted to the spin chains of arXiv:2510.06851 and to small molecules.

GENERAL_DEVIATION_PER_AMPLITUDE = 0.06
"""One circuit's deviation for each unit of leaked amplitude, in units of √(range · S)."""
GENERAL_LARGEST_DEVIATION = 0.25
"""The deviation of circuits so short that their final states are all but random."""
DIRECT_DEVIATION = 0.15
"""The deviation between the direct method's circuits, over S. It does not fall with the depth.

It is near the largest that was measured, and three times the median that a refit gives. That is the
safe side for ``Circuits``, which cannot ask for more once its jobs have run.
"""

# The variance of an energy's signal (applications/energy/steps.py)
#
# Where the draws damp the signal by e^{-x}, its real and its imaginary part each vary between
# circuits with the variance DRAW_VARIANCE · x. It only sets how often a circuit is run again.

QDRIFT_DRAW_VARIANCE = 0.5
PARTIAL_DRAW_VARIANCE = 0.05
VARIANCE_OF_ONE_LEAK = 0.2
"""If fragments have the shares s of the leakage, that factor is at most this times Σs²."""

# The adiabatic path of a linear system (applications/linear_system/adiabatic.py)
#
# A matrix of condition number κ gets RATE · κ evolutions of unit time. On random systems the
# post-selection then succeeded with a probability of at least SUCCESS. That is not proved, so every
# estimate checks it.

ADIABATIC_DEFINITE_RATE = 1
ADIABATIC_DEFINITE_SUCCESS = 0.4
ADIABATIC_GENERAL_RATE = 4
ADIABATIC_GENERAL_SUCCESS = 0.25

# The shots of an adaptive energy (readouts/adaptive/forecast.py)
#
# A shot of the time t and the visibility v adds LADDER_EFFICIENCY·(v·t)² to 1/stderr².

LADDER_EFFICIENCY = 0.8
"""It would be 1 at the exact quadrature. This is a little under its best fit."""

# The shift of a level by slices, for an adaptive energy (applications/energy/step_lists.py)
#
# Slices of length δ shift it by about δ²/12·Σ⟨G²⟩·ω. The share s of that sum which is owed to other
# fragments than the diagonal has terms of both signs, so the shift is taken to be max(1 - s,
# UNCANCELLED_SHARE·s) times the whole.

UNCANCELLED_SHARE = 0.2
"""Twice its best fit to chains with hopping alone, since too low a share makes a run deepen."""

# Seconds on one core (running/timing.py, each device's ``Costs`` and ``devices/sector/speeds.py``)
#
# These are fixed, and never measured during a run, so that designs, batches and refusals are the
# same on every machine. They need only be right to within a small factor.

ROTATION_SECONDS = 2e-8
"""One rotation of a state vector takes this long, plus a time for each amplitude."""
ROTATION_SECONDS_PER_AMPLITUDE = 4e-10
"""That time for each amplitude, in a run's forecast."""
FRAGMENT_SECONDS_PER_AMPLITUDE = 3e-10
"""That time for each amplitude, where a partial evolution's design compares its fragments."""
READING_GATES = 10
"""Reading one tape's result takes as long as this many gates, plus a time for each amplitude."""
READING_SECONDS_PER_AMPLITUDE = 2e-8
"""That time for each amplitude."""

SECTOR_STEP_SECONDS = 4e-8
"""One step in a sector takes this long, plus a time for each pair of states that it joins."""
SMALL_SECTOR_SECONDS_PER_PAIR = 2e-9
"""That time for each pair, in a sector of fewer than 2¹⁴ states."""
LARGE_SECTOR_SECONDS_PER_PAIR = 3e-9
"""That time for each pair, in a larger sector."""
STRING_SECONDS_PER_PAIR = 1e-9
"""That time for each pair, in a sector of strings."""
STRING_COPY_SECONDS = 4e-9
"""A run of steps there takes this long for each state that it copies into its buffers and back."""
STRING_PHASE_SECONDS = 2e-8
"""The diagonal takes this long for each state there."""
SECTOR_GATE_SECONDS_PER_STATE = 1e-9
"""A gate on the ancilla takes this long for each state of the sector."""
SECTOR_READING_SWEEPS = 4
"""Reading one tape's exact result in a sector takes as long as this many steps of every group."""

ADAPTIVE_SHOT_SECONDS = 1.5e-3
"""Python takes this long for each shot of an adaptive energy, which is a circuit of its own."""
DESCRIBING_SECONDS = 2e-3
"""Python takes this long for each scale and each circuit of a series, plus a time for each gate."""
DESCRIBING_SECONDS_PER_GATE = 1e-5
"""That time for each gate, with the repeated layers of a polynomial counted once."""
LOWERING_SECONDS_PER_GATE = 2e-4
"""Translating one gate for the simulator, which circuits that share their starts do once."""

MIXED_PRODUCT_SECONDS = 1e-5
"""One product with a density matrix takes this long, plus a time for each entry and term."""
MIXED_SECONDS_PER_ENTRY = 3e-10
"""That time for each entry of the density matrix and each term of H."""
MIXED_TAPE_SECONDS = 1e-6
"""Drawing one tape's shots from a mean state that is already known."""

NOISY_ROTATION_SECONDS = 3e-6
"""The noisy gates of one rotation take this long, plus a time for each entry."""
NOISY_SECONDS_PER_ENTRY = 1e-8
"""That time for each entry of the density matrix."""

PLUGIN_GATE_SECONDS = 1e-3
"""PennyLane's overhead for one gate on another simulator."""
MATRIX_PLUGIN_GATE_SECONDS = 2e-4
"""The same on a simulator that takes dense matrices as gates."""
PLUGIN_SLOWDOWN = 5
"""Besides that overhead, another simulator's gate takes as long as this many rotations here."""
FUSING_SECONDS_PER_ENTRY = 4e-10
"""Multiplying one rotation into an evolution's dense matrix, for each entry of that matrix."""
