"""The unit in which circuits are run and saved."""

from typing import NamedTuple


class Batch(NamedTuple):
    """Circuits ``start`` to ``start + size`` at one scale."""

    scale: int
    start: int
    size: int
