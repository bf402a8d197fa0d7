"""Which release's circuits some counts are of, if their design was not kept.

The first two releases made other circuits for the same call. Release 0.1 also designed other
filters, and both left rounding noise in a molecule's orbitals.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from pl_rqsvt.errors import RQSVTWarning, warn
from pl_rqsvt.planning.plan import Conventions
from pl_rqsvt.program import Program, changed
from pl_rqsvt.storage import designs
from pl_rqsvt.storage.bases import favours
from pl_rqsvt.storage.recognition import has_a_molecule
from pl_rqsvt.storage.restoring import with_first_rounding

EARLIER = "earlier"
"""The argument ``design`` that stands for those releases."""
CONVENTIONS = Conventions(is_centred=False, compiles=False)

Export = TypeVar("Export", bound=Any)
"""A ``running.export.Export``, which lies in a layer above."""
Counts = Sequence[dict[str, int]]


def conventions_of(record: dict[str, Any]) -> Conventions:
    """Those of a checkpoint's header or of a design. Both changed in the third release."""
    return Conventions() if record.get("centred", False) else CONVENTIONS


def likeliest_source(
    counts: Counts, program: Program, export_of: Callable[[Program], Export]
) -> Export:
    """The program's circuits under the earlier conventions, or else release 0.1's.

    As many tapes mean the same extrapolation weights, and so the same value. Only the bound on the
    polynomial can then differ, and the worse one is taken if a fixed degree made it large.
    """
    own = export_of(program)
    old = _with_the_old_molecule(counts, own, export_of) if has_a_molecule(program) else None
    if old:
        return old
    earlier = designs.as_released(program)
    if earlier is None:
        return own
    released = _if_it_fits(earlier, export_of)
    if released is None or released.use.tapes != len(counts):
        return own
    if own.use.tapes != len(counts):
        return released
    if (earlier.design_error or 0) <= max(program.design_error or 0, program.error / 5):
        return own
    note = "the counts may be of release 0.1's filter, whose bound this is; pass design= if not"
    noted = changed(earlier, notes=(*earlier.notes, note))
    return replace(released, plan=replace(released.plan, program=noted))


def _with_the_old_molecule(
    counts: Counts, own: Export, export_of: Callable[[Program], Export]
) -> Export | None:
    """An earlier release's circuits, if its molecule differs and they fit the counts better."""
    program = with_first_rounding(own.plan.whole, old_molecules=True)
    if (old := _if_it_fits(program, export_of)) is None:
        return None
    ours, theirs = own.job.fingerprint(), old.job.fingerprint()
    is_same = ours.structure == theirs.structure and ours.distance(theirs.record) < 1e-5
    if is_same and own.job.observables.bases == old.job.observables.bases:
        return None
    old = likeliest_source(counts, program, export_of)
    if old.use.tapes != len(counts):
        return None
    own_bases, old_bases = own.job.observables.bases, old.job.observables.bases
    if own.use.tapes != len(counts) or favours(counts, old_bases, own_bases):
        return old
    if not favours(counts, own_bases, old_bases):
        warn(
            "these counts are taken to be of this release's circuits, though earlier releases made "
            f"others for this molecule. Pass the circuits' design, or design={EARLIER!r}",
            RQSVTWarning,
        )
    return None


def _if_it_fits(program: Program, export_of: Callable[[Program], Export]) -> Export | None:
    try:
        return export_of(program)
    except ValueError:  # The samples were given for another number of scales.
        return None
