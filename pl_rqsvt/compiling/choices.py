"""Choosing the cheapest way to write an evolution as gates.

There are two decisions, and so up to four candidates:

- The evolution is written as it is, or is replaced by its *reversal*, which frees the ancilla.
- Its fixed fragments get *CNOT ladders*, which are undone after every fragment, or *networks*,
  which are undone only at the end. Drawn fragments always get ladders.

The candidate with the lowest price wins. The code that writes gates and the code that counts them
both ask here, so the counts are those of the circuits that are sent.
"""

from typing import NamedTuple

from pl_rqsvt.compiling.gqsp import LayerNetwork
from pl_rqsvt.compiling.native_zz import saved_by_zz
from pl_rqsvt.compiling.reversal import Reversal, reversal_of
from pl_rqsvt.compiling.sweeps import Sweeps
from pl_rqsvt.templates.evolution import Evolution
from pl_rqsvt.templates.gqsp import GQSPqDRIFT


class Choice(NamedTuple):
    """One way to write an evolution's Pauli words. The counts are means over the random draws.

    Attributes:
        price: The CNOTs, plus a surcharge for those of a network that join distant qubits.
        cnots: The number of two-qubit gates.
        rotations: The number of rotations by an arbitrary angle.
        reversal: What takes the evolution's place, or None if it is written as it is.
        sweeps: The networks of the fixed fragments, or None if they get CNOT ladders.
    """

    price: float
    cnots: float
    rotations: float
    reversal: Reversal | None = None
    sweeps: Sweeps | None = None


def choice_for(evolution: Evolution, has_zz: bool = False) -> Choice:
    """The cheapest way to write the evolution. Of equally cheap ones, the plainest wins.

    ``has_zz`` says that the device has a native ZZ rotation, which then counts as one CNOT.
    """
    candidates = _candidates(evolution, None, has_zz)
    if reversal := reversal_of(evolution):
        candidates += _candidates(reversal.evolution, reversal, has_zz)
    return min(candidates, key=lambda candidate: candidate.price)


def _candidates(evolution: Evolution, reversal: Reversal | None, has_zz: bool) -> list[Choice]:
    """The evolution with ladders, and then with networks if it can have them.

    If ``reversal`` is given, ``evolution`` is the one inside it.
    """
    cnots, rotations = evolution.word_gates()
    added_by_reversal = reversal.cnots if reversal else 0
    saved = saved_by_zz(evolution) if has_zz else 0
    cnots += added_by_reversal - saved
    with_ladders = Choice(price=cnots, cnots=cnots, rotations=rotations, reversal=reversal)
    if (sweeps := Sweeps.of(evolution)) is None:
        return [with_ladders]

    # Networks replace only the ladders of the fixed fragments. All other gates stay.
    replaced_cnots, replaced_rotations = sweeps.with_ladders
    if has_zz:
        replaced_cnots -= saved_by_zz(evolution, sweeps.fragments)
    with_networks = Choice(
        price=cnots - replaced_cnots + sweeps.cost.price,
        cnots=cnots - replaced_cnots + sweeps.cost.cnots,
        rotations=rotations - replaced_rotations + sweeps.cost.rotations,
        reversal=reversal,
        sweeps=sweeps,
    )
    return [with_ladders, with_networks]


def network_for(sequence: GQSPqDRIFT, has_zz: bool = False) -> LayerNetwork | None:
    """One network for a whole GQSP sequence, or None unless it beats writing each layer alone."""
    if (network := LayerNetwork.of(sequence)) is None:
        return None
    price_by_layers = sequence.layers * choice_for(sequence.evolution(), has_zz).price
    return network if network.cost.price < price_by_layers else None
