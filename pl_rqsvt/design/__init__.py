"""What the applications are built from: inputs, promises, error budgets and circuits.

A *promise* is a fact that a design relies on, such as a gap. The user gives it, or it is computed.

For every application:

- ``problem`` holds the operator, the state and the observables, checked against each other.
  ``inputs`` converts them, and ``layout`` puts them on wires. ``quantum_functions`` reads a state
  that is given as a function. ``precision`` refuses sizes that lie too far apart.
- ``spectral_weights`` finds classically where a state lies in the spectrum, and ``state_info``
  hands that to the evolution methods.
- ``polynomial_circuit`` makes a circuit and a ``Program`` of a polynomial. ``evolution_circuit``
  is the circuit of a plain time evolution, and ``correlation_circuit`` that of ⟨a(t)·b⟩.
- ``filtered_state`` puts the filter of a ``ground_state`` program before another program's circuit.

For ``ground_state``, in the order of use:

- ``stated_levels`` puts truncated terms back if the level needs them.
- ``promises`` checks or computes the gap, the threshold and the overlap. ``ground_level`` decides
  which levels count as the ground level, and ``lower_levels`` looks for one that the guess misses.
- ``filter_budget`` says what the filter must achieve, and bounds the error that it leaves.
- ``filter_circuit`` designs the filter.
- ``first_release`` repeats the design of release 0.1, so that its files still open.

For ``eigenstate``, which shares those files:

- ``spin_guess`` picks a molecule's guess if none is given. ``total_spin`` parts a guess by spin.
- ``wanted_level`` finds the level, numbered as in ``level_counting``.
- ``interior_level`` places the stop bands and the notches, and ``interior_promises`` chooses a spin
  penalty or trusts the user's promises. ``interior_notes`` says what was done.

For ``matrix_function``, in the order of use:

- ``function_problem`` converts the arguments.
- ``function_promises`` checks or computes the spectrum and the norm. ``weight_outside`` checks the
  spectrum of a large system.
- ``function_budget`` says how well f must be fitted, and bounds the error that the fit leaves.
- ``function_circuit`` fits the polynomial, and ``amplitude`` makes the program for a ``bra``.

For ``energy``, in the order of use:

- ``phase_promises`` checks or computes the gap and the overlap.
- ``phase_steps`` lists ways to cut the time up, and ``phase_design`` picks one with its window.
- ``phase_times`` adds the times that locate the level, and ``phase_program`` makes the circuit.
"""
