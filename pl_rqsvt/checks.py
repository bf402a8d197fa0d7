"""Argument checks whose messages name the argument, the requirement and what came."""

import importlib
import numbers
from typing import Any

import numpy as np
from autograd.tracer import isbox


def is_traced(value: Any) -> bool:
    """Whether a framework is recording ``value``, unlike an idle ``qml.numpy`` tensor."""
    if isinstance(value, float | int | np.ndarray):
        return False
    if isbox(value) or getattr(value, "requires_grad", False):
        return True
    return any(kind.__name__ == "Tracer" for kind in type(value).__mro__)


def brief(value: Any) -> str:
    """``repr`` cut to one line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 80 else text[:77] + "..."


def finite_array(name: str, value: Any) -> np.ndarray:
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


def real(name: str, value: Any) -> float:
    """``value`` as one finite real number."""
    array = finite_array(name, value)
    if array.ndim or array.imag:
        raise ValueError(f"{name} must be one real number, got {brief(value)}")
    return float(array.real)


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number}")
    return number


def fraction(name: str, value: Any, *, allow_one: bool = True) -> float:
    number = real(name, value)
    if not 0 < number <= 1 or (number == 1 and not allow_one):
        raise ValueError(f"{name} must be in (0, 1{']' if allow_one else ')'}, got {number}")
    return number


def integer(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {brief(value)}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def one_of(name: str, value: Any, *choices: str) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, got {brief(value)}")


def optional(module: str, extra: str) -> Any:
    """Import a module that belongs to one of the project's extras."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{module} is needed here; in the project\'s folder, run: pip install ".[{extra}]"'
        ) from error
