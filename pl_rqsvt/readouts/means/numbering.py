"""The numbers of a run's circuits. Each pilot and each attempt has a range of its own."""

MOST_DEEPENINGS = 6
_CIRCUITS_IN_A_STAGE = 1 << 56
GROUP_PILOT_START = 2 * (MOST_DEEPENINGS + 1) * _CIRCUITS_IN_A_STAGE
"""The first circuit of the pilot that measures the groups, beyond those of every attempt."""


def first_circuit(attempt: int, is_pilot: bool) -> int:
    return (2 * attempt + is_pilot) * _CIRCUITS_IN_A_STAGE
