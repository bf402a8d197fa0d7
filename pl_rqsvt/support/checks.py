"""Argument checks. Each message names the argument, the requirement and the value given."""

import importlib
import math
import numbers
from types import ModuleType
from typing import Any

import numpy as np
from autograd.tracer import isbox

from pl_rqsvt.errors import TooLargeError

_LARGEST_COUNT = 10**100
"""Products of a few such numbers still fit into a float."""


def is_traced(value: object) -> bool:
    """Whether Autograd, JAX or Torch is tracing ``value``, to differentiate or compile it.

    A ``qml.numpy`` tensor outside a gradient call is not traced, although it has ``requires_grad``.
    """
    if isinstance(value, float | int | np.ndarray):
        return False
    if isbox(value) or getattr(value, "requires_grad", False):
        return True
    return any(base.__name__ == "Tracer" for base in type(value).__mro__)


def brief(value: object) -> str:
    """The ``repr`` of ``value``, cut to one line of 80 characters for an error message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 80 else text[:77] + "..."


def finite_array(name: str, value: object) -> np.ndarray:
    """``value`` as a float64 or complex128 array of constants."""
    if is_traced(value):
        raise ValueError(f"{name} cannot be differentiated, got the trainable {brief(value)}")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, got {brief(value)}") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be numeric, got {brief(value)}")
    bad = ~np.isfinite(array)
    if bad.any():
        raise ValueError(f"{name} must be finite, got {array[bad].flat[0]}")
    return array.astype(complex if array.dtype.kind == "c" else float)


def real(name: str, value: object) -> float:
    """``value`` as one finite real number."""
    array = finite_array(name, value)
    if array.ndim or array.imag:
        raise ValueError(f"{name} must be one real number, got {brief(value)}")
    return float(array.real)


def real_numbers(name: str, value: object) -> np.ndarray:
    """``value`` as one real number, or as a list of at least one."""
    array = finite_array(name, value)
    if array.ndim > 1 or not array.size or np.iscomplexobj(array):
        raise ValueError(f"{name} must be a real number or a list of them, got {brief(value)}")
    return array


def positive(name: str, value: object) -> float:
    """``value`` as a finite number above zero."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number}")
    return number


def count(name: str, value: object, minimum: int = 1) -> int:
    """A number of steps, gates, circuits or shots that can be calculated with."""
    number = integer(name, value, minimum)
    if number > _LARGEST_COUNT:
        raise TooLargeError(f"{name} must be at most 1e100, got about 1e{math.log10(number):.0f}")
    return number


def fraction(name: str, value: object, *, allow_one: bool = True) -> float:
    """``value`` as a number in (0, 1], or in (0, 1) without ``allow_one``."""
    number = real(name, value)
    if not 0 < number <= 1 or (number == 1 and not allow_one):
        raise ValueError(f"{name} must be in (0, 1{']' if allow_one else ')'}, got {number}")
    return number


def integer(name: str, value: Any, minimum: int = 1) -> int:
    """``value`` as an integer of at least ``minimum``. A whole float passes; a bool does not."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {brief(value)}")
    return int(value)


def flag(name: str, value: object) -> bool:
    """``value`` as a bool. The integers 0 and 1 pass too."""
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def one_of(name: str, value: object, *choices: str) -> None:
    """Raise a ``ValueError`` unless ``value`` is one of the strings in ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, got {brief(value)}")


def optional(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which of the project's extras installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{module} is needed here; in the project\'s folder, run: pip install ".[{extra}]"'
        ) from error
