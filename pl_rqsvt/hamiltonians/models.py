"""The two spin chains of arXiv:2510.06851."""

import numpy as np
from pennylane.wires import Wires

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, from_words
from pl_rqsvt.support import checks, memory

_Family = tuple[str, np.ndarray, np.ndarray]
"""A letter, the sites of each term that is made of it, and the terms' coefficients."""


def long_range_ising(
    sites: int, *, field: float = 3.0, coupling: float = 1.0, decay: float = 3.0
) -> PauliSum:
    """H = -J Σ_{i<j} Z_i Z_j / |i - j|^α - h Σ X_i on an open chain.

    Args:
        sites: The number of spins n, which is at least 1.
        field: The transverse field h.
        coupling: The coupling J of two neighbours.
        decay: The power α by which the coupling falls with the distance.

    Returns:
        H on the wires 0 to n - 1.

    Raises:
        ValueError: If ``sites`` is no positive integer, or another number is not finite and real.
        TypeError: If ``field``, ``coupling`` or ``decay`` is not numeric.
        TooLargeError: If the terms do not fit in memory.

    >>> round(long_range_ising(4).one_norm, 6)
    15.287037
    """
    sites = checks.integer("sites", sites)
    pairs = _power_law(sites, checks.real("coupling", coupling), decay)
    return _chain(sites, [_field("X", sites, field), pairs])


def hybrid_ising(
    sites: int,
    *,
    field: float = 3.0,
    coupling: float = 1.0,
    long_range: float = 0.1,
    decay: float = 3.0,
) -> PauliSum:
    """H = -h Σ Z_i - J Σ X_i X_{i+1} - (g/n) Σ_{i<j} Z_i Z_j / |i - j|^α, with X_n = X_0.

    Args:
        sites: The number of spins n, which is at least 3.
        field: The field h.
        coupling: The coupling J of two neighbours on the ring.
        long_range: The strength g of the coupling between all pairs.
        decay: The power α by which that coupling falls with the distance.

    Returns:
        H on the wires 0 to n - 1.

    Raises:
        ValueError: If ``sites`` is no integer from 3 up, or another number is not finite and real.
        TypeError: If any of the other numbers is not numeric.
        TooLargeError: If the terms do not fit in memory.

    >>> len(hybrid_ising(4))
    14
    """
    sites = checks.integer("sites", sites, 3)
    ring = np.column_stack([np.arange(sites), np.roll(np.arange(sites), -1)])
    bonds = ("X", ring, np.full(sites, -checks.real("coupling", coupling)))
    pairs = _power_law(sites, checks.real("long_range", long_range) / sites, decay)
    return _chain(sites, [_field("Z", sites, field), bonds, pairs])


def _field(letter: str, sites: int, field: float) -> _Family:
    """The terms -field·σ_i on every site, where σ is the Pauli matrix ``letter``."""
    return letter, np.arange(sites)[:, None], np.full(sites, -checks.real("field", field))


def _power_law(sites: int, strength: float, decay: float) -> _Family:
    """The terms -strength·Z_i Z_j / |i - j|^decay for all pairs i < j."""
    memory.require(sites**3 // 2, f"a chain of {sites} sites", "use fewer sites")
    left, right = np.triu_indices(sites, 1)
    distance = (right - left).astype(float)
    return "Z", np.column_stack([left, right]), -strength / distance ** checks.real("decay", decay)


def _chain(sites: int, families: list[_Family]) -> PauliSum:
    """The sum of all the families' terms."""
    parts = []
    for letter, places, values in families:
        rows = np.indices(places.shape)[0].ravel()
        parts.append(words.from_factors(rows, places.ravel(), letter * places.size, values, sites))
    return from_words("the chain", words.joined(parts), Wires(range(sites)))
