"""Setting to zero the integrals that a molecule's symmetry forbids, and that rounding leaves.

A reflection gives each orbital a sign, and an integral vanishes unless its orbitals' signs multiply
to 1. The signs are read off the integrals, so the molecule may lie any way round.
"""

import numpy as np

_CERTAIN = 1e-7
"""A larger integral is genuine. Nearly degenerate cores can lift a forbidden one to 1e-8."""
_NEGLIGIBLE = 1e-10


def symmetrised(one_body: np.ndarray, two_body: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The integrals, with the forbidden and the negligible ones set to zero.

    A forbidden integral couples states of different symmetry, so energies move only by its square.
    """
    labels = _irreps(one_body, two_body)
    pairs = np.unique(labels[:, None] ^ labels, return_inverse=True)[1].reshape(one_body.shape)
    return (
        one_body * ((pairs == pairs[0, 0]) & (np.abs(one_body) > _NEGLIGIBLE)),
        two_body * ((pairs[:, :, None, None] == pairs) & (np.abs(two_body) > _NEGLIGIBLE)),
    )


def _irreps(one_body: np.ndarray, two_body: np.ndarray) -> np.ndarray:
    """For each orbital, a bit for its sign under each symmetry that all large integrals have.

    At first, changing the sign of any one orbital counts as a symmetry. Each large integral then
    removes the ones that it breaks.
    """
    labels = np.array([1 << orbital for orbital in range(len(one_body))], object)
    for integrals in (one_body, two_body):
        large = np.argwhere(np.abs(integrals) > _CERTAIN)
        for part in np.array_split(large, len(large) // 4096 + 1):
            while True:
                broken = np.bitwise_xor.reduce(labels[part], axis=1)
                breaking = np.flatnonzero(broken)
                if not len(breaking):
                    break
                # Gaussian elimination: an integral keeps the product of any two symmetries that it
                # breaks. So drop the first of them, and multiply the others by it.
                lost = broken[breaking[0]]
                first_lost = lost & -lost
                labels[(labels & first_lost) != 0] ^= lost
    return labels
