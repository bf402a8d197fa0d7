"""Searching for few two-qubit Clifford gates that bring each Pauli word in turn onto one qubit.

A word is an integer with two bits for each qubit: 1 is X, 2 is Z and 3 is Y. The gate (i, j, P, Q)
applies Q to qubit j where qubit i's P is -1, so it is a CNOT in other bases. No gate is undone
between the words, and each is chosen for what it does to all the words that come soon. That is
greedy Pauli-frame synthesis (Schmitz et al., arXiv:2103.08602), here with a beam search.

A word's *blockers* are the earlier words that anticommute with it and have not acted yet. It acts
once it has none and lies on one qubit. Signs play no part in the search, and all scores are
integers, so that every machine finds the same gates.
"""

from functools import cache

import numpy as np

from pl_rqsvt.support.jit import compiled

MOST_QUBITS = 31
_LOW_BITS = 0x1555555555555555
_ACTED = -1
_USELESS = 1 << 40
_CHILDREN = 3
"""For each place in the beam, this many gates are tried out in full."""

# A state's score is a price for each word that is left, plus a weighted mean of the prices of the
# next words' weights. The counts of molecules change by under 5 % for any sensible choice of these.
_LOOKAHEAD = 80
_WORD_PRICE = 1024
_WEIGHT_PRICES = np.rint(4096 * np.maximum(np.arange(MOST_QUBITS + 2) - 1, 0) ** 0.7).astype(int)
_DISCOUNTS = np.ceil(50_000 * 0.95 ** np.arange(_LOOKAHEAD)).astype(int)


@cache
def all_gates(qubits: int) -> np.ndarray:
    """A row (i, j, P, Q) for each gate. The nine of a pair of qubits lie together."""
    pairs = [(i, j) for i in range(qubits) for j in range(i)]
    rows = [(i, j, p, q) for i, j in pairs for p in (1, 2, 3) for q in (1, 2, 3)]
    return np.array(rows, np.int64).reshape(-1, 4)


def gates_for_words(sequence: np.ndarray, qubits: int, width: int) -> np.ndarray:
    """Gates under which all the words act, in an order that only swaps commuting ones.

    ``width`` is the number of states in the beam. The time is in proportion to it.
    """
    gates, words = all_gates(qubits), sequence[None].copy()
    blockers = np.zeros_like(words)
    blockers[0] = [anticommuting(sequence[:k], word).sum() for k, word in enumerate(sequence)]
    scores = np.array([_advance(words[0], blockers[0])[0]])
    history = []
    while scores[0]:
        guesses = np.full((len(words), len(gates)), _USELESS)
        _guess_scores(words, blockers, scores, gates, guesses)
        useful = np.flatnonzero(guesses < _USELESS)
        best = useful[np.argsort(guesses.ravel()[useful], kind="stable")[: _CHILDREN * width]]
        parents, kinds = np.divmod(best, len(gates))
        words, blockers = words[parents], blockers[parents]
        keys = np.empty(len(best), np.int64)
        _apply(words, blockers, gates[kinds], keys)
        # States with the same weights mostly differ only in their bases, so one stands for all.
        kept = np.unique(keys, return_index=True)[1][:width]
        words, blockers, scores = words[kept], blockers[kept], keys[kept] >> 24
        history.append((parents[kept], kinds[kept]))
    chosen, state = [], 0
    for parents, kinds in reversed(history):
        chosen.append(kinds[state])
        state = parents[state]
    return gates[np.array(chosen[::-1], int)]


def anticommuting(words: np.ndarray, word: int) -> np.ndarray:
    """Whether each of the words anticommutes with ``word``."""
    return np.bitwise_count(((words >> 1 & word) ^ (words & word >> 1)) & _LOW_BITS) % 2 == 1


@compiled
def weight(word: int) -> int:
    """The number of qubits that the word acts on."""
    support, count = (word | word >> 1) & _LOW_BITS, 0
    while support:
        support, count = support & (support - 1), count + 1
    return count


@compiled
def clashes(left: int, right: int) -> int:
    """The number of qubits on which two words anticommute."""
    return weight(((left >> 1 & right) ^ (left & right >> 1)) & _LOW_BITS)


@compiled
def conjugated(word: int, i: int, j: int, p: int, q: int) -> int:
    """The word after the gate (i, j, P, Q)."""
    a, b = word >> 2 * i & 3, word >> 2 * j & 3
    return word ^ (q * ((a != 0) & (a != p))) << 2 * j ^ (p * ((b != 0) & (b != q))) << 2 * i


@compiled
def _advance(words: np.ndarray, blockers: np.ndarray) -> tuple[int, int]:
    """Let every word act that can. Returns the state's score, and a hash of its weights."""
    left, prices, discounts, digest = 0, 0, 0, 0
    for k in range(len(words)):
        if blockers[k] == 0 and weight(words[k]) == 1:
            blockers[k] = _ACTED
            for later in range(k + 1, len(words)):
                blockers[later] -= clashes(words[k], words[later]) & (blockers[later] > 0)
        elif blockers[k] != _ACTED:
            if left < _LOOKAHEAD:
                discount = _DISCOUNTS[left] // (blockers[k] + 1)
                prices += discount * _WEIGHT_PRICES[weight(words[k])]
                discounts += discount
                digest = (digest * 1000003 + 32 * k + weight(words[k])) & 0xFFFFFF
            left += 1
    return left * _WORD_PRICE + prices // max(discounts, 1), digest


@compiled
def _apply(words: np.ndarray, blockers: np.ndarray, gates: np.ndarray, keys: np.ndarray) -> None:
    """Apply one gate to each state. Its key then holds its score above its hash."""
    for s in range(len(words)):
        i, j, p, q = gates[s, 0], gates[s, 1], gates[s, 2], gates[s, 3]
        for k in range(words.shape[1]):
            words[s, k] = conjugated(words[s, k], i, j, p, q)
        score, digest = _advance(words[s], blockers[s])
        keys[s] = score << 24 | digest


@compiled
def _guess_scores(
    words: np.ndarray, blockers: np.ndarray, scores: np.ndarray, gates: np.ndarray, out: np.ndarray
) -> None:
    """Each state's score after each gate, but for the words that the gate would unblock.

    A gate must shorten a *leader*, one of the lightest unblocked words, so the search always ends.
    What a gate does to a word's weight depends only on the word's two letters there. So the gains
    and losses are first summed for each of the 16 pairs of letters.
    """
    near, sums = np.empty((_LOOKAHEAD, 4), np.int64), np.empty((16, 3), np.int64)
    for s in range(len(words)):
        size, discounts, lightest = 0, 0, MOST_QUBITS
        for k in range(words.shape[1]):
            if blockers[s, k] != _ACTED and size < _LOOKAHEAD:
                own, discount = weight(words[s, k]), _DISCOUNTS[size] // (blockers[s, k] + 1)
                near[size, 0] = words[s, k]
                near[size, 1] = discount * (_WEIGHT_PRICES[own] - _WEIGHT_PRICES[own - 1])
                near[size, 2] = discount * (_WEIGHT_PRICES[own + 1] - _WEIGHT_PRICES[own])
                near[size, 3] = own if blockers[s, k] == 0 else MOST_QUBITS + 1
                lightest = min(lightest, near[size, 3])
                size, discounts = size + 1, discounts + discount
        support = 0
        for k in range(size):
            support |= near[k, 0] * (near[k, 3] == lightest)
        for first in range(0, len(gates), 9):
            i, j = gates[first, 0], gates[first, 1]
            if not (support >> 2 * i & 3 and support >> 2 * j & 3):
                continue
            sums.fill(0)
            for k in range(size):
                pair = (near[k, 0] >> 2 * i & 3) * 4 + (near[k, 0] >> 2 * j & 3)
                sums[pair, 0] += near[k, 1] + (near[k, 3] == 2) * _WORD_PRICE * discounts
                sums[pair, 1] += near[k, 2]
                sums[pair, 2] += near[k, 3] == lightest
            for kind in range(first, first + 9):
                p, q, change, leaders = gates[kind, 2], gates[kind, 3], 0, 0
                for other in range(1, 4):
                    if other != p:
                        change += sums[4 * other, 1] - sums[4 * other + q, 0]
                        leaders += sums[4 * other + q, 2]
                    if other != q:
                        change += sums[other, 1] - sums[4 * p + other, 0]
                        leaders += sums[4 * p + other, 2]
                if leaders:
                    out[s, kind] = scores[s] + change // discounts
