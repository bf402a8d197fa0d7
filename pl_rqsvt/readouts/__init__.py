"""A program's read-out: which circuits to run, and how their results become a value.

Every verb gets a ``Readout`` from ``readout_for``, and never asks which kind it is.

- ``base`` is that interface. A circuit carries its own kind as its attribute ``readout``.
- ``means/`` is the default: expectation values, or sums of them over frequencies.
- ``adaptive/`` is that of ``energy``: a level's energy, from the phase of one ancilla.
- ``phase/`` reads that phase from a fixed list of times, wherever ``adaptive/`` cannot serve.
- ``grover/`` is that of ``amplitude_estimation``: the same means, from Grover sequences.
- ``mitigated`` wraps any of them, for ``mitigate=True``.
- ``alternatives`` words the advice for a slow run, and ``drift`` tells noise from bias.
"""

from pl_rqsvt.argument_types import ShotsLike
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.program import Program
from pl_rqsvt.readouts.base import Readout
from pl_rqsvt.readouts.means.readout import MeansReadout


def readout_for(program: Program, settings: Schedule, shots: ShotsLike = None) -> Readout:
    """The program's own, unless it has none or the user has changed what that rests on."""
    # A user's own circuit may have an attribute of this name for another purpose.
    kind = getattr(program.circuit, "readout", None)
    if isinstance(kind, type) and issubclass(kind, Readout) and kind.applies_to(program):
        return kind.for_call(program, settings, shots)
    return MeansReadout(program, settings, shots)
