"""Refusing the uses of a shifted Hamiltonian that change its number of electrons."""

from collections.abc import Mapping, Sequence

from pennylane.wires import Wires

from pl_rqsvt.hamiltonians import words
from pl_rqsvt.hamiltonians.pauli_sum import PauliSum, on_wires, untruncated
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.inputs import Preparation
from pl_rqsvt.spectra.spectral_weights import CHEAP_PAIRS, SpectralWeights

_ROUNDING = 1e-5
_SHIFTED = "reduce_cost has shifted the Hamiltonian by terms that vanish only for its own electrons"
_ADVICE = "use the molecule from before reduce_cost"


def surplus_in(state: Preparation, surplus: PauliSum) -> float | None:
    """The root mean square of N - n in the state, or None if that cannot be computed."""
    if not len(surplus):
        return abs(surplus.offset) if abs(surplus.offset) > _ROUNDING else 0.0
    wires = Wires.all_wires([surplus.wires, state.wires])
    weights = SpectralWeights(Terms(surplus), state, wires, CHEAP_PAIRS, diagonalises=False)
    if (moments := weights.moments) is None:
        return None
    size = abs(complex(weights.offset + moments.mean, moments.deviation))
    return size if size > _ROUNDING else 0.0


def require_own_electrons(
    name: str, terms: Terms, state: Preparation, observables: Sequence[PauliSum]
) -> None:
    """If any operator is shifted, refuse other electrons, and a Hamiltonian that leads to them."""
    every = {id(each.history.surplus_electrons): each for each in [terms.paulis, *observables]}
    for shifted in every.values():
        if (surplus := shifted.history.surplus_electrons) is None:
            continue
        require_one_keeps_electrons(shifted, {name: untruncated(terms.as_paulis())})
        found = surplus_in(state, surplus)
        if found != 0:
            got = "that cannot be checked" if found is None else f"that is off by {found:.2g}"
            raise ValueError(
                f"the state must have the molecule's number of electrons, since {_SHIFTED}; got "
                f"one {got}. For another number, {_ADVICE}"
            )


def require_one_keeps_electrons(hamiltonian: PauliSum, operators: Mapping[str, PauliSum]) -> None:
    """Refuse operators that all change the number. If one keeps it, no other number counts."""
    surplus = hamiltonian.history.surplus_electrons
    if surplus is not None and not any(_commute(surplus, each) for each in operators.values()):
        raise ValueError(
            f"{' or '.join(operators)} must keep the number of electrons, since {_SHIFTED}; got "
            f"{list(operators.values())[-1]!r}, which changes it. For that, {_ADVICE}"
        )


def _commute(surplus: PauliSum, operator: PauliSum) -> bool:
    wires = Wires.all_wires([operator.wires, surplus.wires])
    left, right = (on_wires("operator", each, wires).words for each in (operator, surplus))
    return words.commutator_size(left, right) <= 1e-9 * operator.one_norm
