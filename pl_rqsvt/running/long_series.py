"""Refusing a series whose results alone would take minutes, before any work is spent on them."""

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.program import DesignedCircuit, Program

_MOST_TIMES = 12_000
_MOST_INTERVALS = 20_000
_MOST_WEIGHTS = 50_000_000
"""Of a spectral function, which has one for each frequency and time. They take under 2 GB."""


def require_short_series(program: Program, *, has_intervals: bool, way_out: str = "") -> None:
    """Refuse too many times or frequencies.

    Args:
        has_intervals: Whether the verb works out an interval for each frequency.
        way_out: Ends the advice.
    """
    if not program.series:
        return
    times, circuit = len(program.angles), program.circuit
    if times > _MOST_TIMES:
        argument = "times" if isinstance(circuit, DesignedCircuit) else "angles"
        raise TooLargeError(
            f"{argument} must have at most {_MOST_TIMES:,} entries, "
            f"got {times:,}. Each is a circuit of its own, and takes milliseconds even to "
            f"describe; take fewer and interpolate, or split them among several calls{way_out}"
        )
    if not isinstance(circuit, DesignedCircuit) or circuit.transform is None:
        return
    frequencies, most = circuit.transform.frequencies.size, _MOST_WEIGHTS // times
    cause = f"Each is a sum over {times:,} times, whose weights would take gigabytes"
    if has_intervals and most > _MOST_INTERVALS:
        most, cause = _MOST_INTERVALS, "Each has an interval of its own, which takes milliseconds"
    if frequencies > most:
        raise TooLargeError(
            f"frequencies must have at most {most:,} entries, got {frequencies:,}. {cause}. No "
            f"line is narrower than broadening={circuit.transform.broadening:g}, so take a few "
            f"for each such width and interpolate{way_out}"
        )
