"""Ground-state filters: near 1 on a pass band, small on a stop band, and as short as possible.

A filter is a cosine series in the angle x = time·(E - center). Its leak is its largest modulus on
the stop band over its least value on the pass band. There are three designs: a Dolph-Chebyshev
window for a narrow pass band, a minimax linear program at low degree, and a Kaiser window
otherwise.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize, special

from pl_rqsvt.errors import TooLargeError
from pl_rqsvt.polynomials.circle import laurent
from pl_rqsvt.support import memory

# The result is normalised, so the pass band need not be flat: a dip costs only success probability.
PASS_FLOOR = 0.95
# Room under 1 keeps the phase solver's grids small.
_CEILING = 0.998
_HIGHEST_MINIMAX_DEGREE = 48
HIGHEST_DEGREE = 2_000_000
_SMALLEST_LEAK = 1e-12
_LEAKS = np.geomspace(1 - 1e-6, 1e-7, 20_000)


@dataclass(frozen=True, eq=False)
class Filter:
    """P(E) = Σ a_k e^{ik·time·(E - center)}, where a_-k is the conjugate of a_k."""

    coefficients: np.ndarray
    time: float
    center: float
    floor: float
    """The least value of P on the pass band."""
    leak: float
    """The largest value of |P| on the stop band, divided by ``floor``."""

    @property
    def degree(self) -> int:
        return len(self.coefficients) // 2

    def heights(self, energies: np.ndarray) -> np.ndarray:
        """|P(E)|."""
        return np.abs(laurent(self.coefficients, self.time * (energies - self.center)))


@dataclass(frozen=True)
class _Bands:
    """Pass band [0, pass_edge] and stop band [stop_edge, π], as angles."""

    pass_edge: float
    stop_edge: float
    time: float
    center: float

    def to_filter(self, cosines: np.ndarray) -> Filter:
        """The filter Σ c_k cos(kx), scaled to peak at the ceiling, with its floor and leak."""
        degree = len(cosines) - 1
        half = np.append(cosines[0], cosines[1:] / 2)
        points = 2 * fft.next_fast_len(max(24 * degree, 4096), real=True)
        memory.require(
            48 * points, f"a filter of degree {degree:,}", "lower degree or loosen error"
        )
        values = fft.irfft(half, points, norm="forward")[: points // 2 + 1]
        angles = np.linspace(0, np.pi, len(values))
        edges = np.cos(np.outer([self.pass_edge, self.stop_edge], np.arange(degree + 1))) @ cosines
        floor = values[angles <= self.pass_edge].min(initial=edges[0])
        stop = np.abs(values[angles >= self.stop_edge]).max(initial=abs(edges[1]))
        scale = _CEILING / np.abs(values).max()
        # The narrowest side lobes can peak a few per cent above the grid.
        margin = 1.05 if degree > 100 else 1.005
        leak = margin * stop / floor if floor > 0 else math.inf
        coefficients = scale * np.concatenate([half[:0:-1], half])
        return Filter(coefficients, self.time, self.center, float(scale * floor), float(leak))


def band_filter(
    pass_band: tuple[float, float],
    stop_band: tuple[float, float],
    leak: float,
    degree: int | None = None,
) -> Filter:
    """The shortest filter that passes the energies ``pass_band`` and damps those in ``stop_band``.

    A narrow pass band gets a Dolph-Chebyshev window, and a wider one ``ground_state_filter``. If
    ``degree`` is given, ``leak`` is ignored and the result is the filter that leaks least.
    """
    if degree is not None and degree > HIGHEST_DEGREE:
        raise TooLargeError(f"degree must be at most {HIGHEST_DEGREE:,}, got {degree:,}")
    (low, below), (above, high) = pass_band, stop_band
    leak, gap, width = min(leak, 0.5), above - below, high - above
    if degree is None:
        require_representable(leak)
        degrees = range(1, HIGHEST_DEGREE)
        shortest = bisect_left(
            degrees, True, key=lambda trial: DolphChebyshev(trial, leak).fits(gap, width)
        )
        window = DolphChebyshev(degrees.start + shortest, leak)
    else:
        leak = 1e-3  # Only the scale of the fallback's linear program.
        window = DolphChebyshev(degree, least_leak(degree, gap, width))
    time = (window.stop_edge - window.pass_edge) / gap
    if not window.fits(gap, width) or time * (below - low) > 2 * window.pass_edge:
        return ground_state_filter((low, high), below + gap / 2, gap, leak, degree)
    center = below - window.pass_edge / time
    return Filter(window.coefficients(), time, center, PASS_FLOOR, window.leak)


def least_leak(degree: int, gap: float, width: float) -> float:
    """The least leak that this degree allows for a pass band of a single energy.

    The stop band starts ``gap`` above that energy, and is ``width`` wide.
    """
    first = bisect_left(
        _LEAKS, True, key=lambda leak: not DolphChebyshev(degree, leak).fits(gap, width)
    )
    return float(_LEAKS[max(first - 1, 0)])


@dataclass(frozen=True)
class DolphChebyshev:
    """The Dolph-Chebyshev window, whose main lobe is the narrowest for its degree and its leak.

    It is a multiple of T_2d(cos(x/2)/cos(stop_edge/2)), where T is the Chebyshev polynomial and d
    the degree. It is shifted so that the ground energy passes with amplitude ``PASS_FLOOR``, on the
    side of the main lobe that faces the gap, which shortens the filter.
    """

    degree: int
    leak: float

    def _tangent(self, height: float) -> float:
        """√(y² - 1) for the argument y of T_2d at which the window has this height."""
        return math.sinh(math.acosh(height / (PASS_FLOOR * self.leak)) / (2 * self.degree))

    @property
    def stop_edge(self) -> float:
        """The angle at which the main lobe has fallen to the height of the side lobes."""
        return 2 * math.atan(self._tangent(_CEILING))

    @property
    def pass_edge(self) -> float:
        """The angle at which the main lobe has fallen to ``PASS_FLOOR``."""
        peak, floor = self._tangent(_CEILING) ** 2, self._tangent(PASS_FLOOR) ** 2
        return 2 * math.asin(math.sqrt((peak - floor) / (1 + peak)))

    def fits(self, gap: float, width: float) -> bool:
        """Whether a stop band of this width ends before the next main lobe, at 2π - stop_edge."""
        return (self.stop_edge - self.pass_edge) * width <= 2 * (np.pi - self.stop_edge) * gap

    def coefficients(self) -> np.ndarray:
        """The a_-d … a_d, by an inverse FFT of the window's values."""
        points = 2 * self.degree + 1
        halves = np.pi * np.arange(self.degree + 1) / points
        # The argument's square less 1, which keeps its digits at any degree.
        excess = (self._tangent(_CEILING) * np.cos(halves)) ** 2 - np.sin(halves) ** 2
        exponent = 2 * self.degree * np.arcsinh(np.sqrt(excess.astype(complex)))
        return fft.fftshift(fft.irfft(PASS_FLOOR * self.leak * np.cosh(exponent).real, points))


def require_representable(leak: float) -> None:
    if leak < _SMALLEST_LEAK:
        raise ValueError(
            f"error and overlap ask for a filter that leaks {leak:.1e}, under the "
            f"{_SMALLEST_LEAK:g} that double precision can hold; loosen error"
        )


def ground_state_filter(
    bounds: tuple[float, float],
    threshold: float,
    gap: float,
    leak: float,
    degree: int | None = None,
) -> Filter:
    """The shortest filter that damps energies above the gap to ``leak`` times those below it.

    Args:
        bounds: Hold the whole spectrum.
        threshold: The middle of the gap.
        degree: If given, the filter of this degree that leaks least.
    """
    bands = _bands_around(bounds, threshold, gap)
    leak = min(leak, 0.5)
    if degree is not None:
        return _at_degree(bands, degree, leak)
    require_representable(leak)
    best = _shortest_kaiser(bands, leak)
    # Minimax saves up to a third of the Kaiser window's degree. Bisect for the least that will do.
    failing, meeting = 0, min(best.degree, _HIGHEST_MINIMAX_DEGREE + 1)
    trial = min(int(0.8 * best.degree), meeting - 1)
    while meeting - failing > 1 and best.degree <= 1.4 * _HIGHEST_MINIMAX_DEGREE:
        candidate = _minimax(bands, trial, leak)
        if candidate is not None and candidate.leak <= leak:
            best, meeting = candidate, trial
        else:
            failing = trial
        trial = (failing + meeting) // 2
    return best


def flat_filter(
    pass_band: tuple[float, float], stop_band: tuple[float, float], leak: float, ripple: float
) -> Filter:
    """A filter that varies by at most the share ``ripple`` over its pass band."""
    leak, gap = min(leak, ripple / 3, 0.01), stop_band[0] - pass_band[1]
    require_representable(leak)
    bands = _bands_around((pass_band[0], stop_band[1]), pass_band[1] + gap / 2, gap)
    return _shortest_kaiser(bands, leak, max(PASS_FLOOR, _CEILING / (1 + ripple)))


def _bands_around(bounds: tuple[float, float], threshold: float, gap: float) -> _Bands:
    """The bands as angles, with the pass band centred on zero and the longest possible time."""
    below = threshold - gap / 2
    low, high = min(bounds[0], below), max(bounds[1], threshold + gap / 2)
    # The spectrum fills the circle, but for a second gap where its ends meet.
    time = 2 * np.pi / (high - low + gap)
    pass_edge = time * (below - low) / 2
    return _Bands(pass_edge, min(pass_edge + time * gap, np.pi), time, (low + below) / 2)


def _at_degree(bands: _Bands, degree: int, leak: float) -> Filter:
    """The filter of this degree that leaks least, among Kaiser windows and the minimax one."""
    windows = [_kaiser(bands, degree, beta) for beta in np.linspace(0, 30, 31)]
    candidates = [window for window in windows if window.floor >= PASS_FLOOR] or windows[:1]
    best = min(candidates, key=lambda candidate: candidate.leak)
    minimax = _minimax(bands, degree, leak) if degree <= _HIGHEST_MINIMAX_DEGREE else None
    if minimax is not None and (minimax.leak < best.leak or best.floor < PASS_FLOOR):
        return minimax
    return best


def _minimax(bands: _Bands, degree: int, leak: float) -> Filter | None:
    """The filter with the lowest peak on the stop band, or None if the linear program fails.

    The unknowns are the cosine coefficients and that peak, which is in units of ``leak`` so that
    the solver can resolve it. On a grid, P must keep above the floor on the pass band, and |P|
    below 1 up to the stop band.
    """

    def rows(start: float, end: float, density: float) -> np.ndarray:
        count = round(density * degree * (end - start) / np.pi) + 16
        # Extrema crowd towards a band's edges.
        angles = start + (end - start) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        return np.cos(np.outer(angles, np.arange(degree + 1)))

    pass_rows, free = rows(0, bands.pass_edge, 12), rows(0, bands.stop_edge, 16)
    stop_rows = rows(bands.stop_edge, np.pi, 12) / max(leak, 1e-9)
    # Each block (A, s, b) is the constraint A·coefficients + s·peak ≤ b.
    blocks = [(-pass_rows, 0, -PASS_FLOOR / _CEILING), (free, 0, 1), (-free, 0, 1)]
    blocks += [(stop_rows, -1, 0), (-stop_rows, -1, 0)]
    solution = optimize.linprog(
        np.append(np.zeros(degree + 1), 1),
        np.vstack([np.c_[block, np.full(len(block), slack)] for block, slack, _ in blocks]),
        np.concatenate([np.full(len(block), limit) for block, _, limit in blocks]),
        bounds=(None, None),
        options={"maxiter": 5000, "presolve": False},
    )
    return bands.to_filter(solution.x[:-1]) if solution.success else None


def _kaiser(bands: _Bands, degree: int, beta: float) -> Filter:
    """A box smoothed by a Kaiser window whose main lobe ends where the stop band starts."""
    edge = max(bands.stop_edge - math.hypot(beta, 1) / degree, 1e-3 / degree)
    orders = np.arange(degree + 1)
    cosines = np.sinc(edge * orders / np.pi) * special.i0(
        beta * np.sqrt(1 - (orders / degree) ** 2)
    )
    cosines[0] /= 2
    return bands.to_filter(cosines)


def _shortest_kaiser(bands: _Bands, leak: float, floor: float = PASS_FLOOR) -> Filter:
    """The shortest Kaiser filter that meets ``leak`` and ``floor``, to about 2 % in degree."""
    # Kaiser's rule for the shape, raised until the measured leak complies.
    beta = max(0.1102 * (-20 * math.log10(leak) - 8.7), 1.5) + 0.2
    degree = max(1, int((beta + 1.5 * math.sqrt(beta)) / (bands.stop_edge - bands.pass_edge)))
    while degree <= HIGHEST_DEGREE:
        candidate = _kaiser(bands, degree, beta)
        if candidate.floor >= floor and candidate.leak <= leak:
            while (degree := int(0.98 * degree)) > 0:
                shorter = _kaiser(bands, degree, beta)
                if shorter.floor < floor or shorter.leak > leak:
                    break
                candidate = shorter
            return candidate
        if candidate.floor >= floor:
            beta += 0.25
        degree = math.ceil(1.02 * degree)
    raise TooLargeError(
        f"the filter needs a degree of about {degree:,}, over the limit of {HIGHEST_DEGREE:,}; "
        "the gap is too small a part of the spectrum"
    )
