"""Lowering a molecule's one-norm by terms that vanish for its number of electrons.

Adding (μ + Σ x_pq·E_pq)(N - n) leaves the levels of n electrons alone (arXiv:2304.13772). With the
T of ``fermions`` and g_pqrs = (pq|rs), the one-norm over K orbitals is

    Σ|T_pq| + ¼ Σ|g_pqrs| + ½ Σ_{p>r, s>q} |g_pqrs - g_psrq|.

The shift adds x_pq to every g_pqrr and g_rrpq, and (K - n)·x + μ + tr x to T. So each x_pq off the
diagonal has terms of its own, and the diagonal takes one small linear program.
"""

import itertools

import numpy as np
from scipy import optimize

from pl_rqsvt.chemistry.active_space import Integrals

_RELUCTANCE = 1e-3
"""The weight of |x| itself. It picks one of several equally good shifts, whatever the rounding."""


def shifted(integrals: Integrals, electrons: int) -> Integrals:
    """The integrals of the least one-norm that have the same levels for so many electrons."""
    constant, one_body, two_body = integrals
    identity, holes = np.eye(len(one_body)), len(one_body) - electrons
    coulomb, exchange = np.einsum("pqrr->pqr", two_body), np.einsum("prrq->pqr", two_body)
    effective = one_body + (coulomb - exchange / 2).sum(axis=2)

    diagonal, whole = _diagonal_shift(effective, coulomb, exchange, holes)
    x = np.diag(diagonal)
    for p, q in itertools.combinations(range(len(x)), 2):
        same_spin = np.delete(coulomb[p, q] - exchange[p, q], [p, q])
        sizes = np.concatenate([[0, effective[p, q] / (holes or 1)], coulomb[p, q], same_spin])
        weights = np.concatenate([[_RELUCTANCE, 2 * abs(holes)], np.ones(len(sizes) - 2)])
        x[p, q] = x[q, p] = -np.quantile(sizes, 0.5, weights=weights, method="inverted_cdf")
    mu = whole - np.trace(x)
    return Integrals(
        constant - mu * electrons,
        one_body + (1 - electrons) * x + mu * identity,
        two_body + np.multiply.outer(x, identity) + np.multiply.outer(identity, x),
    )


def _diagonal_shift(
    effective: np.ndarray, coulomb: np.ndarray, exchange: np.ndarray, holes: int
) -> tuple[np.ndarray, float]:
    """The x_pp, and μ + tr x. They minimise Σ weight·|size + row·unknowns|, by its dual program."""
    size = len(effective)
    units, (p, r) = np.eye(size + 1), np.triu_indices(size)
    direct, swapped = coulomb[p, p, r], exchange[p, p, r]
    terms = [
        (np.ones(size), np.diag(effective), holes * units[:-1] + units[-1]),
        (np.where(p == r, 0.25, 0.5), direct, units[p] + units[r]),
        (np.where(p == r, 0.0, 0.5), direct - swapped, units[p] + units[r]),
        (_RELUCTANCE * np.sqrt(np.arange(2, size + 3)), np.zeros(size + 1), units),
    ]
    weights, sizes, rows = (np.concatenate(part) for part in zip(*terms, strict=True))
    bounds = np.column_stack([-weights, weights])
    dual = optimize.linprog(-sizes, A_eq=rows.T, b_eq=np.zeros(size + 1), bounds=bounds)
    return dual.eqlin.marginals[:-1], float(dual.eqlin.marginals[-1])
