"""The public problems, one file or folder each.

Each function converts and checks its arguments, designs a circuit, and returns a ``Program`` for
the verbs to run. They share four folders: ``inputs`` converts the arguments, ``problems`` checks
them against each other, ``spectra`` finds the levels classically, and ``design`` has the circuits
that several of them use.

- ``ground_state``: an observable in the ground state, by filtering a guess.
- ``eigenstate``: an observable in an excited level, or in the lowest level of a spin.
- ``energy``: a level's energy, from the phase of one ancilla. Its design is in this folder's
  ``energy``, and its read-outs are in ``readouts.adaptive`` and ``readouts.phase``.
- ``matrix_function``: an observable or an amplitude after any function of an operator.
- ``linear_system``: an observable in the solution of Ax = b.
- ``time_evolution``: an observable over time.
- ``correlation``: ⟨a(t)·b⟩ over time.
- ``spectral_function``: a correlation's damped Fourier transform, at any number of frequencies.
- ``spectrum``: the levels that a state occupies. It runs its program and returns a ``Spectrum``.
- ``amplitude_estimation``: another program's observables at a cost of 1/error. Its read-out is
  ``readouts.grover``.
- ``direct_phases``: no program, but the settings with which ``RandomizedQSVT`` applies a function.
- ``taper``: no program, but the inputs of one on fewer qubits.
- ``reduce_cost``: no program, but a molecule whose energy costs less.
"""
