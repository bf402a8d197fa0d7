"""Shortening a round that no longer fits the budget, because a lost job has taken a part of it.

A resumed run must plan each round as it did before, or it would not find its saved batches. So the
loss is made up for afterwards, from the batches that have not run.
"""

from collections.abc import Callable, Container, Sequence

from pl_rqsvt.running.budget import Use
from pl_rqsvt.running.jobs import Batch

_KEPT_IN_A_STEP = 0.9


def shortened(
    spans: Sequence[Sequence[Batch]],
    least: Sequence[int],
    missing: Container[Batch],
    use_of: Callable[[Batch], Use],
    left: Use,
) -> list[list[Batch]] | None:
    """Each span's first batches, which together take at most ``left``. None if that cannot be.

    Args:
        least: The circuits that each span has to keep.
        missing: The batches that have not run. Only they are worth cutting.
    """
    kept, shrunk = [list(span) for span in spans], set[Batch]()
    while not left.covers(Use.total(use_of(batch) for span in kept for batch in span)):
        last_missing = [
            max(
                (k for k, batch in enumerate(span) if batch in missing or batch in shrunk),
                default=-1,
            )
            for span in kept
        ]
        # For each span with a missing batch: the circuits before it, the span, and its place there.
        cuts = [
            (kept[span][place].start - kept[span][0].start, span, place)
            for span, place in enumerate(last_missing)
            if place >= 0
        ]
        if whole := [cut for cut in cuts if cut[0] >= least[cut[1]]]:
            _, span, place = max(whole)
            del kept[span][place:]
            continue
        # Identical circuits go out as one tape, which can only take fewer shots.
        spare = [(before + kept[s][k].size - least[s], s, k) for before, s, k in cuts]
        if not spare or max(spare)[0] <= 0:
            return None
        most, span, place = max(spare)
        batch = kept[span][place]
        smaller = batch._replace(size=max(int(_KEPT_IN_A_STEP * batch.size), batch.size - most))
        kept[span][place:] = [smaller]
        shrunk.add(smaller)
    return kept
