"""Choosing the cheapest gates for an operation. The writer and the counts both ask here."""

from typing import NamedTuple

from pl_rqsvt.compiling.gqsp import LayerNetwork
from pl_rqsvt.compiling.native_zz import saved_by_zz
from pl_rqsvt.compiling.reversal import Reversal, reversal_of
from pl_rqsvt.compiling.sweeps import Sweeps
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.gqsp import GQSPqDRIFT


class Choice(NamedTuple):
    """How an evolution's Pauli words are written, with the expected counts. See ``networks.Cost``.

    Attributes:
        reversal: What takes the evolution's place, if anything does.
        sweeps: The networks of the fixed fragments, or None for CNOT ladders.
    """

    price: float
    cnots: float
    rotations: float
    reversal: Reversal | None = None
    sweeps: Sweeps | None = None


def choice_for(evolution: Evolution, has_zz: bool = False) -> Choice:
    """Among equals, the plainest wins. With ``has_zz``, a ZZ gate is counted as one CNOT."""
    choices = _choices(evolution, None, has_zz)
    if reversal := reversal_of(evolution):
        choices += _choices(reversal.evolution, reversal, has_zz)
    return min(choices, key=lambda each: each.price)


def _choices(evolution: Evolution, reversal: Reversal | None, has_zz: bool) -> list[Choice]:
    cnots, rotations = evolution.word_gates()
    cnots += (reversal.cnots if reversal else 0) - (saved_by_zz(evolution) if has_zz else 0)
    choices = [Choice(cnots, cnots, rotations, reversal)]
    if sweeps := Sweeps.of(evolution):
        cost, (fixed_cnots, fixed_rotations) = sweeps.cost, sweeps.with_ladders
        fixed_cnots -= saved_by_zz(evolution, sweeps.fragments) if has_zz else 0
        cnots, rotations = cnots - fixed_cnots, rotations - fixed_rotations + cost.rotations
        choices.append(Choice(cnots + cost.price, cnots + cost.cnots, rotations, reversal, sweeps))
    return choices


def network_for(sequence: GQSPqDRIFT, has_zz: bool = False) -> LayerNetwork | None:
    """The network of a whole sequence, if that is cheaper than its layers are one by one."""
    if (network := LayerNetwork.of(sequence)) is None:
        return None
    by_layers = sequence.layers * choice_for(sequence.evolution(), has_zz).price
    return network if network.cost.price < by_layers else None
