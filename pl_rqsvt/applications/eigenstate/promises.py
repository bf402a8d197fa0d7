"""The promises of ``eigenstate``: where its level lies, and what the filter has to remove.

The spectrum is folded about the level, so that the error budget of a ground state applies. In a
molecule, the filter may run under H + λ·(S² - S(S + 1)), which has the same states and leaves the
level where it is, but moves the levels of other spins away. What is computed here only shapes the
filter. The result always comes from the circuits.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pl_rqsvt.design.filter_budget import allowed_contamination, faint_tolerance
from pl_rqsvt.inputs.precision import DEGENERATE
from pl_rqsvt.polynomials.interior_filters import Surroundings
from pl_rqsvt.problems.problem import Problem
from pl_rqsvt.spectra.ground_level import LEAST_WEIGHT, Tolerance
from pl_rqsvt.spectra.interior_level import Bands, OccupiedLevels, cheapest_bands
from pl_rqsvt.spectra.promises import (
    LEAST_CLUSTER_GAIN,
    ROUNDING,
    UNRESOLVABLE,
    Cluster,
    GroundPromises,
)
from pl_rqsvt.spectra.spectral_weights import SpectralWeights, unchecked_note
from pl_rqsvt.spectra.total_spin import significant, spin_operator, squared
from pl_rqsvt.spectra.wanted_level import LevelRequest, WantedLevel, ever_better_levels

_CLUSTER_SHARE = 0.25
"""For an energy, levels within this share of the error may count as one."""
_PENALTY_SLACK = 1.15
"""A weaker penalty keeps the Trotter error down, so it may cost this many times the least."""


@dataclass(frozen=True)
class InteriorPromises(GroundPromises):
    """``ground_bounds`` hold the wanted level, and ``gap`` leads to the nearer stop band.

    Attributes:
        penalty: The factor λ of the spin penalty, or 0 if there is none.
        spins: The share of each spin in the level, if that is known.
        near: The energies of the converged levels in the gaps, and their effects unfiltered.
        beyond: The summed effect of the other levels outside the stop bands.
    """

    surroundings: Surroundings = Surroundings()  # noqa: RUF009
    penalty: float = 0.0
    spins: tuple[tuple[int, float], ...] = ()
    near: tuple[tuple[float, float], ...] = ()
    beyond: float = 0.0

    @property
    def shown(self) -> dict[str, float | tuple[float, float]]:
        """``Program.promises`` shows these. With a penalty, the gap is the penalised operator's."""
        penalty = {"spin_penalty": self.penalty} if self.penalty else {}
        gap = min(self.gap, self.isolation)
        return {"between": self.ground_bounds, "gap": gap, "overlap": self.overlap, **penalty}

    def after(self, heights: Callable[[np.ndarray], np.ndarray]) -> "InteriorPromises":
        """Replaces the forecast of ``faint`` by what a filter of these heights really leaves."""
        energies, effects = np.reshape(self.near, (-1, 2)).T
        return replace(self, faint=self.beyond + float(effects @ heights(energies) ** 2))

    def notch_curvature(self, heights: Callable[[np.ndarray], np.ndarray]) -> float:
        """The c with which ``faint`` grows by c·ΔE², if the levels in the gaps shift by ΔE."""
        if not (notches := self.surroundings.notches):
            return 0.0
        energies, effects = np.reshape(self.near, (-1, 2)).T
        step = min(abs(notch - self.ground_bounds[0]) for notch in notches) / 100
        below, at, above = (heights(energies + k * step) ** 2 for k in (-1, 0, 1))
        return float(effects @ np.maximum(below + above - 2 * at, 0)) / (2 * step**2)


def interior_promises(
    known: SpectralWeights, problem: Problem, request: LevelRequest, error: float
) -> tuple[InteriorPromises, WantedLevel | None]:
    """The promises that the filter is designed for, with the level if it was computed."""
    terms, budget = problem.terms, (error, problem.measured.value_range, problem.is_energy)
    tolerance = faint_tolerance(*budget, terms.paulis.discarded)
    allowed = allowed_contamination(*budget)
    best = None
    # This says why the promises have to be trusted, should no level be found.
    reason = "the system is too large" if known.diagonalises else "diagonalise=False"
    for wanted in ever_better_levels(known, request):
        reason = f"Lanczos's method did not separate level {request.level} from its neighbours"
        if not wanted.is_found:
            continue
        if found := _from_levels(known, wanted, request, tolerance, allowed, error):
            promises, is_settled = found
            best = promises, wanted
            if is_settled:
                break
    if best is not None:
        _require_true(known, best[1], request, best[0])
        return best
    return _from_trust(known, terms.bounds, request, reason), None


def _from_levels(
    known: SpectralWeights,
    wanted: WantedLevel,
    request: LevelRequest,
    tolerance: Tolerance,
    allowed: float,
    error: float,
) -> tuple[InteriorPromises, bool] | None:
    """The promises for the cheapest filter, and whether more Lanczos steps would leave them so.

    It is None if the steps so far do not separate the level from the others.

    Args:
        allowed: The contamination that the filter may leave in all.
    """
    levels, offset = wanted.levels, known.offset
    is_wanted, cluster = _cluster(known, wanted, request, error if tolerance.is_energy else 0.0)
    weight = float(levels.weights[is_wanted].sum())
    spins = significant(dict(enumerate(np.bincount(levels.spins, levels.weights * is_wanted))))
    heights = np.abs(levels.energies - wanted.peak.low)
    # Another level moves an energy in proportion to its distance, as in ``filter_budget``.
    leverage = heights if tolerance.is_energy else 1
    effects = ~is_wanted * levels.weights * leverage / weight
    leak = math.sqrt(allowed / 2 / max(effects.sum(), allowed))
    # A notch tilts the pass band, which would weigh a cluster's levels unequally.
    is_flat = cluster.width and not cluster.is_within_error
    pass_width = math.inf if is_flat else cluster.width + 2 * known.operator.discarded

    options: list[tuple[float, float, OccupiedLevels, Bands]] = []
    for penalty, one_norm, shifted in _penalties(known, levels, list(spins)):
        if bands := cheapest_bands(shifted, is_wanted, effects, tolerance, leak, pass_width):
            options.append((bands.cost * one_norm, penalty, shifted, bands))
    if not options:
        return None
    least = min(option[0] for option in options)
    _, penalty, shifted, bands = next(each for each in options if each[0] <= _PENALTY_SLACK * least)

    # If no other level is occupied, any filter will do, and a wide gap makes it short.
    (low, high), gap = bands.pass_band, min(*bands.gaps, 4 * known.operator.one_norm)
    is_near = bands.is_near & levels.is_converged
    is_damped = ~(is_wanted | bands.is_near | bands.is_far)
    overlap = min(math.sqrt(weight), 1.0)
    notch_distances = [abs(notch - low) for notch in bands.notches]
    promises = InteriorPromises(
        gap,
        offset + high + gap / 2,
        overlap,
        trusted_overlap=overlap,
        ground_bounds=(offset + low, offset + high),
        top=offset + max((low + high) / 2 + bands.farthest, high + gap),
        excess=float((levels.weights * heights)[is_damped].sum()),
        faint=bands.faint,
        cluster=cluster,
        isolation=min(notch_distances, default=math.inf),
        is_verified=True,
        surroundings=Surroundings(
            (0.0, 0.0) if gap < min(bands.gaps) else (bands.gaps[0] - gap, bands.gaps[1] - gap),
            tuple(offset + notch for notch in bands.notches),
        ),
        penalty=penalty,
        spins=tuple(spins.items()) if wanted.has_spins else (),
        near=tuple(zip(offset + shifted.energies[is_near], effects[is_near], strict=True)),
        beyond=float(effects[~is_near & ~is_damped].sum()),
    )
    return promises, bands.is_settled


def _penalties(
    known: SpectralWeights, levels: OccupiedLevels, wanted_spins: list[int]
) -> Iterator[tuple[float, float, OccupiedLevels]]:
    """Each λ to try, the weakest first, with the one-norm and the levels that it gives.

    They are powers of √2, so that rounding errors do not change a stored program's Hamiltonian.
    """
    yield 0.0, known.operator.one_norm, levels
    spin, *more = wanted_spins
    if more or (levels.spins == spin).all():
        return
    shifts = np.array([squared(each) - squared(spin) for each in levels.spins.tolist()])
    operator = spin_operator(known)
    strongest = math.floor(2 * math.log2(known.operator.one_norm / 8))
    # Only if a lower spin is occupied can it pay to lower the higher ones.
    signs = (1, -1) if shifts.min() < 0 else (1,)
    for power in range(strongest - 26, strongest + 1):
        for penalty in [sign * 2 ** (power / 2) for sign in signs]:
            one_norm = (known.operator + operator * penalty).one_norm
            yield penalty, one_norm, levels.shifted(penalty * shifts)


def _cluster(
    known: SpectralWeights, wanted: WantedLevel, request: LevelRequest, error: float
) -> tuple[np.ndarray, Cluster]:
    """The levels that count as the wanted one. ``error`` is an energy's error, or 0.

    They are those in ``between``, or else close ones whose joining widens the gap enough.
    """
    levels, peak = wanted.levels, wanted.peak
    resolution = DEGENERATE * known.operator.one_norm
    low, high = peak.low, peak.high
    is_occupied = levels.weights > LEAST_WEIGHT
    distances = levels.distances(low, high)
    if request.between:
        is_joined = wanted.within(*(end - known.offset for end in request.between))
    else:
        # A penalty separates the spins, however close they lie.
        is_joinable = np.isin(levels.spins, levels.spins[wanted.within(low, high)])
        widest = _CLUSTER_SHARE * error or UNRESOLVABLE * np.ptp(levels.energies[is_occupied])
        others = distances[is_joinable & is_occupied & (distances > resolution)]
        radii = np.concatenate([[0], np.sort(others), [math.inf]])
        gaps = np.diff(radii)[radii[:-1] <= widest]
        best = int(np.argmax(gaps)) if gaps.max() >= LEAST_CLUSTER_GAIN * gaps[0] else 0
        is_joined = is_joinable & (distances <= radii[best])
    joined = np.append(levels.energies[is_joined & is_occupied], [low, high])
    is_wanted = wanted.within(joined.min() - resolution, joined.max() + resolution)
    if not request.between:
        is_wanted &= is_joinable
    if (width := float(np.ptp(joined))) <= 2 * resolution:
        return is_wanted, Cluster()
    excess = float(np.average(distances[is_wanted], weights=levels.weights[is_wanted]))
    return is_wanted, Cluster(width, excess, excess <= _CLUSTER_SHARE * error)


def _require_true(
    known: SpectralWeights, wanted: WantedLevel, request: LevelRequest, promises: InteriorPromises
) -> None:
    """Refuses a given promise that the computed levels contradict."""
    (low, high), level = promises.ground_bounds, request.level
    energy, slack = known.offset + wanted.peak.low, 100 * DEGENERATE * known.operator.one_norm
    if request.between and not request.between[0] - slack <= energy <= request.between[1] + slack:
        raise ValueError(
            f"between must hold level {level}, which lies at {energy:.6g}; got {request.between}"
        )
    others = known.offset + np.array([wanted.peaks[k].low for k in wanted.counted])
    distances = np.maximum(low - others, others - high)
    gap = distances[distances > slack].min(initial=math.inf)
    for name, true in (("gap", gap), ("overlap", promises.overlap)):
        if (getattr(request, name) or 0) > (1 + ROUNDING) * true:
            raise ValueError(
                f"{name} must be at most {true:.6g} for level {level}, got {getattr(request, name)}"
            )


def _from_trust(
    known: SpectralWeights, bounds: tuple[float, float], request: LevelRequest, reason: str
) -> InteriorPromises:
    """The given promises, as far as they agree with the mean and the spread of the guess's energy.

    A level at a distance d from the mean has a weight of at most σ²/(σ² + d²) (Cantelli).
    """
    if request.spin is not None:
        raise ValueError(
            f"spin={request.spin} needs the guess's levels, but {reason}. Leave it out, and take a "
            "guess of that spin or add a multiple of S² to the hamiltonian"
        )
    if not (request.between and request.gap and request.overlap):
        raise ValueError(
            f"{' and '.join(request.missing)} must be supplied, since {reason}. Circuits can "
            "measure them: see spectrum and energy"
        )
    (low, high), overlap = request.between, request.overlap
    if (gap := request.gap - (high - low)) <= 0:
        raise ValueError(
            f"between must be narrower than gap={request.gap:g}, got {request.between}"
        )
    farthest = max(high - bounds[0], bounds[1] - low)
    excess, is_possible = (1 - overlap**2) * farthest, low <= bounds[1] and high >= bounds[0]
    if moments := known.moments:
        mean, spread = known.offset + moments.mean, moments.deviation
        lenient = overlap * (1 - ROUNDING)
        is_possible &= max(low - mean, mean - high) * lenient <= spread * math.sqrt(1 - lenient**2)
        rms_distance = math.hypot(spread, max(mean - low, high - mean))
        excess = min(excess, math.sqrt(1 - overlap**2) * rms_distance)
    if not is_possible:
        raise ValueError(
            f"between={request.between} and overlap={overlap:g} contradict the guess's energies: "
            "it has no such level"
        )
    moments_of = "guess" if moments else None
    return InteriorPromises(
        gap,
        high + gap / 2,
        overlap,
        trusted_overlap=overlap,
        ground_bounds=(low, high),
        top=max((low + high) / 2 + farthest, high + gap),
        excess=excess,
        notes=unchecked_note("level, between, gap and overlap", moments_of, reason),
    )
