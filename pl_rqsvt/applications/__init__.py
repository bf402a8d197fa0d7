"""The public problems, one file or folder each.

Each function converts and checks its arguments, designs a circuit, and returns a ``Program`` for
the verbs to run. What they share is in ``pl_rqsvt.design``.

- ``ground_state``: an observable in the ground state, by filtering a guess.
- ``eigenstate``: the same in an excited level, or in the lowest level of a spin.
- ``matrix_function``: an observable or an amplitude after any function of an operator.
- ``linear_system``: an observable in the solution of Ax = b.
- ``time_evolution``: an observable over time.
- ``correlation``: ⟨a(t)·b⟩ over time.
- ``spectral_function``: its damped Fourier transform, at any number of frequencies.
- ``spectrum``: the levels that a state occupies. It runs its program and returns a ``Spectrum``.
- ``direct_phases``: no program, but the settings with which ``RandomizedQSVT`` applies a function.
- ``taper``: no program, but the inputs of one on fewer qubits.
"""
