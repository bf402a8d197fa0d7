"""The one way in which the library compiles a function."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    """Compile without the GIL, so that threads run it side by side, and cache where possible."""
    try:
        return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:
        # Neither the installation nor the user's cache folder can be written.
        return numba.njit(nogil=True, error_model="numpy")(function)
