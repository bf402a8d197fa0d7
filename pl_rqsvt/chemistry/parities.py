"""Clearing the integrals that vanish by a molecule's symmetry, and come out as noise.

A reflection gives each orbital a sign, and an integral vanishes unless its orbitals' signs multiply
to 1. The signs are read off the integrals, so the molecule may lie any way round.
"""

import numpy as np

_CERTAIN = 1e-7
"""No noise is this large. Two nearly degenerate core orbitals can bring it to 1e-8."""
_NEGLIGIBLE = 1e-10


def without_noise(one_body: np.ndarray, two_body: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Such integrals join states of different symmetry, so energies move only by their square."""
    labels = _irreps(one_body, two_body)
    pairs = np.unique(labels[:, None] ^ labels, return_inverse=True)[1].reshape(one_body.shape)
    return (
        one_body * ((pairs == pairs[0, 0]) & (np.abs(one_body) > _NEGLIGIBLE)),
        two_body * ((pairs[:, :, None, None] == pairs) & (np.abs(two_body) > _NEGLIGIBLE)),
    )


def _irreps(one_body: np.ndarray, two_body: np.ndarray) -> np.ndarray:
    """For each orbital, a bit for its sign under each symmetry that all large integrals have."""
    labels = np.array([1 << orbital for orbital in range(len(one_body))], object)
    for integrals in (one_body, two_body):
        large = np.argwhere(np.abs(integrals) > _CERTAIN)
        for part in np.array_split(large, len(large) // 4096 + 1):
            while len(broken := np.flatnonzero(odd := np.bitwise_xor.reduce(labels[part], axis=1))):
                # Gaussian elimination: of the symmetries that an integral breaks, products remain.
                lost = odd[broken[0]]
                labels[labels & (lost & -lost) != 0] ^= lost
    return labels
