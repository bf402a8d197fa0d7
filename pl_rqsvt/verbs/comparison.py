"""The asymptotic formulas that arXiv:2510.06851 compares, with every constant set to 1."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pl_rqsvt.argument_types import OperatorLike
from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.pauli_sum import as_pauli_sum
from pl_rqsvt.results.resources import Resources
from pl_rqsvt.support import checks, memory

OURS = "randomized QSVT"
LOWER_BOUND = "Ω(t²) lower bound"


@dataclass(frozen=True, repr=False)
class Comparison:
    """Formulas for several methods. They show trends and ratios, and are not gate counts.

    Attributes:
        depths: Each method's asymptotic depth.
        total_gates: Asymptotic gates over all runs, for the methods that have such a formula.
        counted: This library's concrete counts for the same problem, printed in their own columns.
    """

    depths: Mapping[str, float]
    total_gates: Mapping[str, float]
    counted: Resources | None = None

    def __repr__(self) -> str:
        columns = {"asymptotic depth": self.depths, "asymptotic gates": self.total_gates}
        if self.counted is not None:
            columns["counted depth"] = {OURS: self.counted.depth}
            columns["predicted gates"] = {OURS: self.counted.total_gates}
        rows = [f"{'method':<32}" + "".join(f"{title:>18}" for title in columns)]
        for method in self.depths:
            cells = [
                f"{column[method]:.2e}" if method in column else "" for column in columns.values()
            ]
            rows.append((f"{method:<32}" + "".join(f"{cell:>18}" for cell in cells)).rstrip())
        return "\n".join(rows)


def compare_ground_state(
    one_norm: float,
    terms: int,
    *,
    gap: float,
    overlap: float,
    error: float,
    commutators: Mapping[int, float] | None = None,
    counted: Resources | None = None,
) -> Comparison:
    """Compare the asymptotic costs of methods for a ground-state property.

    All of them but randomized LCU use amplitude amplification.

    Args:
        one_norm: λ, the sum of the sizes of the Hamiltonian's coefficients.
        terms: L, the number of its terms.
        gap: Δ, the distance from the ground energy to the next level.
        overlap: γ, the guess's amplitude on the ground state.
        error: ε, relative to the observable's norm.
        commutators: For Trotter orders 1, 2 and 4, a :func:`commutator_prefactor` to replace λ.
        counted: From :func:`resources`, to print beside the formulas.

    Returns:
        A ``Comparison``, which prints as a table. Its ``depths`` and ``total_gates`` map methods'
        names to their formulas' values, with every constant set to 1. They are not gate counts.

    Raises:
        TypeError: If a number is of the wrong kind.
        ValueError: If ``one_norm``, ``gap`` or a prefactor is not positive, ``terms`` is no
            positive integer, ``overlap`` is outside (0, 1], ``error`` is outside (0, 1), or
            ``commutators`` has another order.

    >>> propane = compare_ground_state(435.98, 390_441, gap=0.25, overlap=0.1, error=1e-5).depths
    >>> round(propane["QETU, qDRIFT"] / propane["randomized QSVT"])
    754
    """
    one_norm, terms = checks.positive("one_norm", one_norm), checks.integer("terms", terms)
    gap, overlap = checks.positive("gap", gap), checks.fraction("overlap", overlap)
    error = checks.fraction("error", error, allow_one=False)
    if set(commutators or {}) - {1, 2, 4}:
        raise ValueError(f"commutators must have the orders 1, 2 or 4 as keys, got {commutators}")
    # The filter evolves for a time 1/Δ, and amplification repeats it 1/γ times.
    time = 1 / (gap * overlap)
    action = one_norm * time
    trotter = {
        order: time
        * checks.positive("each of commutators", (commutators or {}).get(order, one_norm))
        for order in (1, 2, 4)
    }
    # The filter has to suppress the excited levels to a leak of γ·ε.
    log_error, log_leak = math.log(1 / error), math.log(1 / (overlap * error))
    depths = {OURS: max(action**2 * log_error**4 * log_leak**2, log_error**4 * log_leak * time)}
    for order in (2, 4):
        power, stages = 1 + 1 / order, (25 / 3) ** (order / 2)
        extrapolated = stages * trotter[order] ** power * log_error ** (power + 1) * log_leak**power
        depths[f"QSVT, Trotter order {order}"] = terms * max(
            extrapolated, log_error**3 * log_leak * time
        )
        depths[f"QETU, Trotter order {order}"] = (
            terms * stages * (trotter[order] * log_error * log_leak) ** power / error ** (1 / order)
        )
    depths["QETU, Trotter order 1"] = terms * (trotter[1] * log_error * log_leak) ** 2 / error
    depths["QETU, qDRIFT"] = (action * log_error * log_leak) ** 2 / error
    depths["block-encoded QSVT"] = terms * action * log_error * log_leak
    depths["randomized LCU"] = (log_leak * one_norm / gap) ** 2
    depths[LOWER_BOUND] = (one_norm / gap) ** 2
    totals = {
        OURS: depths[OURS] * max(math.log(log_error), 1) ** 3 / error**2,
        "randomized LCU": depths["randomized LCU"] / (error**2 * overlap**4),
    }
    return Comparison(depths, totals, counted)


def compare_linear_system(
    one_norm: float,
    terms: int,
    *,
    condition_number: float,
    error: float,
    counted: Resources | None = None,
) -> Comparison:
    """Compare the asymptotic costs of methods for ⟨x|O|x⟩, where Ax = b and ‖A‖ = 1.

    The paper gives these without their logarithms.

    Args:
        one_norm: λ, the sum of the sizes of A's coefficients.
        terms: L, the number of its terms.
        condition_number: κ, the ratio of A's largest singular value to its smallest.
        error: ε, relative to the observable's norm.
        counted: From :func:`resources`, to print beside the formulas.

    Returns:
        A ``Comparison``, which prints as a table. Its ``depths`` and ``total_gates`` map methods'
        names to their formulas' values, with every constant set to 1. They are not gate counts.

    Raises:
        TypeError: If a number is of the wrong kind.
        ValueError: If ``one_norm`` or ``condition_number`` is not positive, ``terms`` is no
            positive integer, or ``error`` is outside (0, 1).

    >>> compare_linear_system(3, 1000, condition_number=10, error=0.01).depths["randomized QSVT"]
    900.0
    """
    one_norm, terms = checks.positive("one_norm", one_norm), checks.integer("terms", terms)
    kappa = checks.positive("condition_number", condition_number)
    runs = checks.fraction("error", error, allow_one=False) ** -2
    action = one_norm * kappa
    depths = {
        OURS: action**2,
        "QSVT, Trotter order 2": terms * action**1.5,
        "QSVT, Trotter order 4": terms * action**1.25,
        "block-encoded QSVT": terms * action * kappa,
        "block-encoded adiabatic": terms * action,
        "randomized LCU": action**2,
    }
    totals = {method: depth * runs for method, depth in depths.items()}
    totals["randomized LCU"] *= kappa**4
    return Comparison({**depths, LOWER_BOUND: action**2}, totals, counted)


def commutator_prefactor(hamiltonian: OperatorLike, order: int) -> float:
    """(Σ ‖[H_1, [H_2, … H_{p+1}]]‖)^{1/(p+1)} over all terms, which replaces λ in Trotter order p.

    It is summed exactly, so it suits small systems; on a chain its (p+1)-th power grows linearly.

    Args:
        hamiltonian: A PennyLane operator, a :class:`PauliSum` or a matrix. It must be Hermitian.
            Its terms are its Pauli words.
        order: p, the order of the Trotter formula.

    Returns:
        The prefactor, in the Hamiltonian's units. It is 0 if all terms commute.

    Raises:
        TypeError: If the Hamiltonian is of a kind that cannot be converted.
        ValueError: If it is not Hermitian, or ``order`` is no positive integer.
        TooLargeError: If the nested commutators would not fit in memory.

    >>> import pennylane as qml
    >>> commutator_prefactor(qml.X(0) + qml.Z(0), 1)
    2.0
    """
    order = checks.integer("order", order)
    terms = as_pauli_sum("hamiltonian", hamiltonian).words
    nested = terms = terms._replace(coefficients=np.abs(terms.coefficients))
    for _ in range(order):
        size = len(nested.x) * len(terms.x)
        memory.require(64 * size * terms.x.shape[1], "the nested commutators", "use fewer terms")
        anticommute = words.count((nested.x[:, None] & terms.z) ^ (nested.z[:, None] & terms.x)) % 2
        inner, outer = np.nonzero(anticommute)
        x, z, values = words.product(nested.take(inner), terms.take(outer))
        nested = words.merged(words.Words(x, z, 2 * np.abs(values)))
    return float(nested.coefficients.sum() ** (1 / (order + 1)))
