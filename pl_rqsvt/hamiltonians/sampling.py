"""Counter-based random streams, and term draws at a cost independent of the number of terms.

A stream's k-th number is a hash of (stream, k). Any step of any circuit can therefore be redrawn
alone, forwards or backwards, in NumPy or in a compiled kernel, with the same result.
"""

import hashlib
import secrets
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pl_rqsvt.support import checks


def checked_seed(seed: Any) -> int:
    """The checked ``seed``, or a new one from the operating system if it is None.

    A JAX key is accepted too, and is hashed to an integer.
    """
    if seed is None:
        return secrets.randbits(53)
    if checks.is_traced(seed):
        raise ValueError(
            f"seed can be traced only in extrapolate and objective, got {checks.brief(seed)}"
        )
    if hasattr(seed, "dtype"):
        words = np.asarray(seed_words(seed))
        is_key = words.dtype == np.uint32 and words.ndim == 1
        seed = derive(*words.tolist()) >> 11 if is_key else words
    return checks.integer("seed", seed, 0)


def seed_words(seed: Any) -> Any:
    """The array of integers in a typed JAX key. Any other array is returned as it is."""
    return sys.modules["jax"].random.key_data(seed) if str(seed.dtype).startswith("key") else seed


def derive(*path: int | str) -> int:
    """A 64-bit key hashed from ``path``, such as a seed followed by the name of its use."""
    return int.from_bytes(hashlib.blake2b(repr(path).encode(), digest_size=8).digest(), "little")


def random_bits(stream: Any, index: Any) -> Any:
    """The SplitMix64 output at ``index``, for uint64 arrays or compiled scalars."""
    bits = stream + (index + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def stream_bits(seed: int, circuit: int, count: int) -> np.ndarray:
    """The first ``count`` numbers of one operation's stream in one circuit."""
    stream = random_bits(np.array([derive(seed)], np.uint64), np.array([circuit], np.uint64))
    return random_bits(stream, np.arange(count, dtype=np.uint64))


@dataclass(frozen=True)
class Ensemble:
    """A run of ``count`` random circuits from number ``start``, in the family of ``key``."""

    key: int
    start: int
    count: int

    def circuits(self) -> np.ndarray:
        """The 64-bit key of each circuit."""
        indices = np.arange(self.start, self.start + self.count, dtype=np.uint64)
        return random_bits(np.array([self.key], np.uint64), indices)

    def split(self, size: int) -> Iterator["Ensemble"]:
        """Consecutive parts of at most ``size`` circuits."""
        for offset in range(0, self.count, size):
            yield Ensemble(self.key, self.start + offset, min(size, self.count - offset))


class AliasTable:
    """Walker's alias method, which draws an index in proportion to its weight in constant time.

    A random number's top bits pick a slot. Its other bits choose the slot's own index if they are
    below ``keep``, and otherwise its ``alias``.

    Round weights fill slots exactly, so that a last digit could change the table. To prevent that,
    probabilities within ``tie`` of each other count as equal.
    """

    def __init__(self, weights: np.ndarray, tie: float = 0.0) -> None:
        # A power of two of slots lets the top bits pick one without bias.
        self.slot_bits = max(1, (len(weights) - 1).bit_length())
        mass = np.zeros(1 << self.slot_bits)
        mass[: len(weights)] = weights / weights.sum() * len(mass)
        tie *= len(mass)
        is_heavy = mass >= min(1 - tie, mass.max())
        light, heavy = np.flatnonzero(~is_heavy), np.flatnonzero(is_heavy)
        deficit = np.append(0, np.cumsum(1 - mass[light]))
        surplus = np.cumsum(np.maximum(mass[heavy] - 1, 0))

        # Heavy slots fill light ones in order. One that gives too much is filled by the next.
        self.alias = np.empty(len(mass), np.int64)
        donors = np.searchsorted(surplus, deficit[:-1] + tie, side="right")
        self.alias[light] = heavy[np.minimum(donors, len(heavy) - 1)]
        self.alias[heavy] = np.append(heavy[1:], heavy[-1])
        given = deficit[np.minimum(np.searchsorted(deficit, surplus - tie), len(light))]
        mass[heavy] = 1 - (given - surplus)
        self.keep = (np.clip(mass, 0, 1) * 2.0 ** (64 - self.slot_bits)).astype(np.uint64)

    def pick(self, bits: np.ndarray) -> np.ndarray:
        """The index that each random 64-bit number draws."""
        slots = (bits >> np.uint64(64 - self.slot_bits)).astype(np.int64)
        coins = bits & np.uint64((1 << (64 - self.slot_bits)) - 1)
        return np.where(coins < self.keep[slots], slots, self.alias[slots])
