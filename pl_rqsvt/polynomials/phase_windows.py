"""Weights on the times of a signal g(T) = Σ_j w_j·e^{iE_j·T}, which single out one of its levels.

With weights a_k, the sum F(E) = Σ_k a_k·Im[g(T_k)·e^{-iE·T_k}] equals Σ_j w_j·f(E_j - E), where
f(x) = Σ_k a_k·sin(x·T_k). The weights are scaled so that f has slope 1 at zero. F then has a root
at the level E_0, but for a bias of Σ_j w_j·f(E_j - E_0)/w_0 from the other levels. The root's
standard error is in proportion to Σ|a_k|. Compare the Gaussian-derivative filter of
arXiv:2209.06811.

A *window* is such a set of times and weights. Below, T alone is its longest time. ``best_window``
takes a single time if that is enough. Otherwise it takes the better of a Dolph-Chebyshev window,
which has a closed form, and one from a linear program. Evenly spaced times make f periodic, so a
level that lies a whole period away passes as the wanted one does: it is *aliased*.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import optimize, signal

DOMINANT_WEIGHT = 0.85
"""From this weight on, the phase of a single time is the level's to within 0.18 radians."""
MOST_TIMES = 2000
_MOST_PROGRAMMED_TIMES = 48
_GRID_STEP = 0.4
"""The spacing of the points at which f is bounded, times T. Between them it rises by about 2 %."""
_GRID_MARGIN = 1.021
"""The factor that covers this rise. It is just over 1/cos(_GRID_STEP/2)."""
_LEAST_BAND = 2 * math.pi
"""The least width over which f is bounded, times T. With a mere zero at a heavy level, that level
sets the slope of F, and gives it further roots beside the wanted one."""
MOST_TURN = 0.3
"""The phase by which other levels may turn the sum. Beyond it the bias is not linear in them."""
_WORST_AMPLIFICATION = 10
"""The largest T·Σ|a_k|. Beyond it the times are too short to separate the levels."""
_GOOD_AMPLIFICATION = 1.3
"""A symmetric window with at most this T·Σ|a_k| is kept. A single time has the least, 1."""


class OtherLevels(NamedTuple):
    """What is known of the levels besides the wanted one.

    Attributes:
        weight: The least weight of the wanted level. The others have the rest.
        gap: The least distance to any other level.
        faint: The weight of levels that may lie closer all the same.
        deviation: At least the standard deviation of the state's energy.
        width: At least the distance to the farthest level.
    """

    weight: float
    gap: float
    faint: float
    deviation: float
    width: float

    @property
    def from_mean(self) -> float:
        """The farthest that the wanted level can be from the mean energy, by Cantelli's bound."""
        return min(self.deviation * math.sqrt((1 - self.weight) / self.weight), self.width)

    def weight_beyond(self, distance: float) -> float:
        """The most weight that lies this far away or farther, by Chebyshev's inequality."""
        if distance > self.width:
            return 0.0
        excess = distance - self.from_mean
        return min((self.deviation / excess) ** 2, 1 - self.weight) if excess > 0 else 1.0

    def period_for(self, weight: float) -> float:
        """The period that f needs, so that at most this weight falls on its repeated main lobe."""
        return self.gap + min(
            self.from_mean + self.deviation / math.sqrt(weight), 1.01 * self.width
        )


class Window(NamedTuple):
    """Times as whole multiples of some unit, their weights a_k, and a bound on the bias.

    ``is_symmetric`` says that the weights are symmetric about their middle time. They then still
    single the level out if all the times are shifted alike, which a linear program's need not.
    """

    multiples: np.ndarray
    weights: np.ndarray
    bias: float
    is_symmetric: bool

    @property
    def amplification(self) -> float:
        """Σ|a_k|, the factor from the signal's standard error to the energy's."""
        return float(np.abs(self.weights).sum())


def best_window(others: OtherLevels, unit: float, longest: int, bias: float) -> Window | None:
    """The window with the least variance for this bias, on times up to ``longest`` units.

    It is None if those times are too short to separate the levels.
    """
    single = _single_time(others, unit, longest)
    if single.bias <= bias:
        return single
    if others.gap <= 0:
        return None  # Truncation may have closed the gap.
    if others.weight < DOMINANT_WEIGHT:
        # The bias can move the root towards a heavy neighbour, and f is steep just inside the gap.
        shift = min(bias, 2 * MOST_TURN / (longest * unit), others.gap / 2)
        others = others._replace(gap=others.gap - shift)
    windows = [_symmetric_window(others, unit, longest, bias)]
    # The linear program gains only where a symmetric window would fill much of the time.
    if windows[0] is None or windows[0].amplification * longest * unit > _GOOD_AMPLIFICATION:
        windows.append(_programmed_window(others, unit, longest, bias))
    most = _WORST_AMPLIFICATION / (longest * unit)
    usable = [each for each in windows if each is not None and each.amplification <= most]
    return min(usable, key=lambda each: each.amplification, default=None)


def chebyshev_window(count: int, ripple: float) -> np.ndarray:
    """Dolph and Chebyshev's weights, which add up to 1 and have side lobes of height ``ripple``."""
    with warnings.catch_warnings():
        # SciPy warns of high side lobes, which cost bandwidth in a spectrum analyser and not here.
        warnings.simplefilter("ignore", UserWarning)
        weights = signal.windows.chebwin(count, -20 * math.log10(ripple))
    return weights / weights.sum()


def chebyshev_count(ripple: float, lobe: float) -> int:
    """The fewest weights whose main lobe ends at the angle ``lobe``, for each step in time."""
    if lobe >= math.pi:
        return 2
    return 1 + math.ceil(math.acosh(1 / ripple) / math.asinh(math.tan(lobe / 2)) - 1e-9)


def _turned_by(leak: float) -> float:
    """The largest phase of 1 + z for |z| ≤ ``leak``."""
    return math.asin(leak) if leak < 1 else math.inf


def _single_time(others: OtherLevels, unit: float, longest: int) -> Window:
    time = longest * unit
    bias = _turned_by((1 - others.weight) / others.weight) / time
    return Window(np.array([longest]), np.array([1 / time]), bias, True)


def _symmetric_window(others: OtherLevels, unit: float, longest: int, bias: float) -> Window | None:
    """A Dolph-Chebyshev window that ends at the longest time, or None if none meets the bias.

    ``leak`` is the weight of other levels that may pass, besides the faint ones. The spacing of the
    times is chosen so that aliased levels take about 40 % of it. The side lobes get nearly all the
    rest, with a little to spare so that the rounds end.
    """
    centre = longest * unit
    # A wider window has an earlier centre, which asks for lower side lobes in turn.
    for _ in range(8):
        leak = others.weight * math.sin(min(bias * centre, MOST_TURN)) - others.faint
        if leak <= 0:
            return None
        stride = max(int(2 * math.pi / others.period_for(0.4 * leak) / unit), 1)
        aliased = others.weight_beyond(2 * math.pi / (stride * unit) - others.gap)
        if aliased >= 0.9 * leak:
            return None
        ripple = min(0.98 * (leak - aliased) / (1 - others.weight), 0.5)
        count = chebyshev_count(ripple, others.gap * stride * unit)
        if count > MOST_TIMES or (count - 1) * stride >= longest:
            return None
        multiples = longest - stride * np.arange(count)[::-1]
        centre = unit * float(multiples.mean())
        passed = ripple * (1 - others.weight) + aliased + others.faint
        if (reached := _turned_by(passed / others.weight) / centre) <= bias:
            return Window(multiples, chebyshev_window(count, ripple) / centre, reached, True)
    return None


def _programmed_window(
    others: OtherLevels, unit: float, longest: int, bias: float
) -> Window | None:
    """The window with the least Σ|a_k|, by a linear program, or None if that finds none.

    It holds |f(x)| under α + β·(x - d)² beyond the gap, where d is ``from_mean``. The other levels
    then add up to at most α·(1 - w_0) + β·σ², since the state's variance is σ².

    The unknowns are the positive parts of the a_k, their negative parts, α and β·σ². The one
    equality gives f its slope of 1.
    """
    allowed = bias * longest * unit * others.weight
    stride = max(int(2 * math.pi / others.period_for(0.1 * allowed) / unit), 1)
    # The solver gets a dozen times or more where they fit, but not so many that it is slow.
    stride = max(min(stride, longest // 12), math.ceil(longest / _MOST_PROGRAMMED_TIMES))
    multiples = stride * np.arange(longest // stride, 0, -1)
    time, relative_times = unit * multiples[0], multiples / multiples[0]
    allowed = min(bias * time, MOST_TURN) * others.weight

    # Everything is in units of the longest time, so that the solver sees numbers near 1.
    period = 2 * math.pi * len(multiples)
    gap, near, deviation = (time * x for x in (others.gap, others.from_mean, others.deviation))
    # f is odd and periodic, so beyond half a period only its repeated main lobe is new.
    points = np.arange(min(gap, period / 2), period / 2 + _GRID_STEP, _GRID_STEP)
    points = np.append(points, np.arange(max(period - gap, period / 2), period, _GRID_STEP))
    least_band = _LEAST_BAND if others.weight < DOMINANT_WEIGHT else 0.0
    reach = max(time * others.width, points[0] + least_band)
    points = points[points <= reach + _GRID_STEP]
    sines = _GRID_MARGIN * np.sin(np.outer(points, relative_times))
    excess = (np.maximum(points - near, 0) / max(deviation, 1e-9)) ** 2
    envelope = np.column_stack([-np.ones(len(points)), -np.minimum(excess, 1e6)])
    faint = np.full(2 * len(relative_times), others.faint)
    rows = [np.hstack([sign * sines, -sign * sines, envelope]) for sign in (1, -1)]
    # The last row holds all that the other levels add, the faint ones included, within ``allowed``.
    rows.append(np.append(faint, [1 - others.weight, 1])[None])
    limits = np.append(np.zeros(2 * len(points)), allowed)
    solution = optimize.linprog(
        np.append(np.ones(2 * len(relative_times)), [0, 0]),
        np.vstack(rows),
        limits,
        np.concatenate([relative_times, -relative_times, [0, 0]])[None],
        [1],
        options={"maxiter": 2000, "presolve": False},
    )
    if not solution.success:
        return None
    weights = np.subtract(*solution.x[:-2].reshape(2, -1)) / time
    used = np.abs(weights) > 1e-9 * np.abs(weights).max()
    return Window(multiples[used][::-1], weights[used][::-1], bias, False)
