"""Polynomial design and phase angles. Pure numerics: nothing here imports PennyLane.

Generalised quantum signal processing (GQSP) applies a polynomial P(z) to z = e^{iHt}, provided that
|P| ≤ 1 on the unit circle. An application first designs P, and then solves for its angles.

Designing a polynomial:
    filters: Filters that pass the ground level and damp the others.
    interior_filters: Filters that pass a level inside the spectrum.
    fitting: Least-squares fits of any function on the spectrum.
    long_fits: Iterative fits, for degrees too high for a dense solve.
    reciprocal: The series of 1/x, for linear systems.
    direct: Fits for the direct method, whose signal is a sampled rotation and not e^{iHt}.

Solving for its angles:
    phases: The public ``gqsp_angles``, which calls the next two files and verifies the result.
    complement: The polynomial Q with |P|² + |Q|² = 1.
    stripping: One rotation after another from the pair (P, Q).

Beside these:
    chebyshev: Two sequences whose phases have a closed form.
    phase_windows: Weights on a signal's times that single out one level, for ``energy``.
    lorentzian: Weights on a signal's times that give Lorentzian peaks, for ``spectral_function``.
    circle: Evaluating a polynomial on the unit circle, and finding its peak.
"""
