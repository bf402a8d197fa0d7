"""Pictures of filters, results and costs. They need the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes. ``response`` computes
what a program does to each energy, for ``plot_filter``. ``machines`` draws the error-corrected runs
of ``plot_costs``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pl_rqsvt.applications.spectrum import Spectrum
from pl_rqsvt.plotting.machines import Costs, labelled_costs, plot_machines
from pl_rqsvt.plotting.response import levels_of, response_of
from pl_rqsvt.program import PlotTarget, Program, require_program
from pl_rqsvt.results.estimate import Estimate
from pl_rqsvt.support import checks
from pl_rqsvt.tuning.tune import Tuning
from pl_rqsvt.verbs.comparison import LOWER_BOUND, OURS, Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "plot_costs",
    "plot_extrapolation",
    "plot_filter",
    "plot_series",
    "plot_signal",
    "plot_spectrum",
    "plot_tuning",
]


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    return checks.optional("matplotlib.pyplot", "plot").subplots(
        figsize=(6.4, 4), layout="constrained"
    )[1]


def _legend_above(ax: Axes, *others: Axes) -> None:
    """Puts one legend for all these axes above the plot, where it covers no data."""
    handles = [each for axes in (ax, *others) for each in axes.get_legend_handles_labels()[0]]
    ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
        fontsize="small",
    )


def plot_filter(program: Program, *, ax: Axes | None = None, label: str = "filter") -> Axes:
    """|P| against energy, rebuilt from the angles, with its target and the state's weights.

    A phase that varies has a second axis. Call it again on the same axes to compare programs.
    """
    require_program(program)
    response, target = response_of(program), getattr(program.circuit, "plot_target", None)
    ax = _axes(ax)
    is_first = not ax.lines
    points = np.array(response.bounds) if target is None else _finite(target.points)
    margin = 0.05 * (np.ptp(points) or 1)
    energies = np.union1d(np.linspace(points.min() - margin, points.max(), 2001), points)
    values = response.at(energies)
    is_filter = target is not None and set(_finite(target.target)) == {0, 1}

    ax.plot(energies, np.abs(values), label=label)
    second_axes = []
    if is_first:
        if target is not None:
            _draw_target(ax, target, is_filter)
        _draw_levels_and_gap(ax, program, energies[0], energies[-1] + margin)
        wanted = values if target is None else _finite(target.target)
        if np.abs(np.imag(wanted)).max() > 1e-6:
            second_axes.append(_draw_phase(ax, energies, values, target))

    if is_filter:
        lowest = max(np.quantile(np.abs(values), 0.1) / 10, 1e-16)
        ax.set(yscale="log", ylim=(lowest if is_first else min(lowest, ax.get_ylim()[0]), 2))
    else:
        ax.set(yscale="linear", ylim=(0, 1.05))
    ax.set(xlabel=response.variable, ylabel="|P|")
    _legend_above(ax, *second_axes)
    return ax


def _finite(values: np.ndarray) -> np.ndarray:
    """The values without the NaNs that separate a target's intervals."""
    return values[np.isfinite(values)]


def _draw_target(ax: Axes, target: PlotTarget, is_filter: bool) -> None:
    """Draws the target's size. A filter's axis is logarithmic, so only its pass band shows."""
    shown, marker = (slice(2), "_") if is_filter else (slice(None), "")
    ax.plot(target.points[shown], np.abs(target.target[shown]), "k:", marker=marker, label="target")


def _draw_levels_and_gap(ax: Axes, program: Program, low: float, high: float) -> None:
    """Draws the state's weights between two energies, and the promised gap, where known."""
    if (levels := levels_of(program)) is not None:
        energies, weights = levels
        shown = (weights > 1e-9) & (low <= energies) & (energies <= high)
        ax.vlines(energies[shown], 1e-16, weights[shown], "0.4", label="the state's weights")
    # A matrix function has a spectrum, and any gap is then that of its state's Hamiltonian.
    if {"gap", "threshold"} <= program.promises.keys() and "spectrum" not in program.promises:
        middle, half = program.promises["threshold"], program.promises["gap"] / 2
        ax.axvspan(middle - half, middle + half, color="0.9", label="promised gap")


def _draw_phase(
    ax: Axes, energies: np.ndarray, values: np.ndarray, target: PlotTarget | None
) -> Axes:
    """Draws the phase of P and of its target on a second axis, and returns that."""
    right = ax.twinx()
    right.plot(energies, np.angle(values), ".", ms=1.5, color="C1", label="phase")
    if target is not None:
        right.plot(target.points[::80], np.angle(target.target[::80]), "k+", label="its target")
    right.set(ylabel="phase of P", ylim=(-3.3, 3.3))
    return right


def plot_spectrum(spectrum: Spectrum, *, ax: Axes | None = None) -> Axes:
    """The measured density and its peaks, over the margin under which nothing can be seen."""
    ax, peaks = _axes(ax), spectrum.energies
    ends = (
        spectrum.window
        if not len(peaks)
        else peaks[[0, -1]] + 2 * spectrum.resolution * np.array([-1, 1])
    )
    energies = np.linspace(ends[0], ends[1], 4001)
    ax.semilogy(energies, np.abs(spectrum.density(energies)), label="density")
    ax.plot(peaks, spectrum.weights, "o", color="C3", label="peaks")
    ax.axhspan(0, spectrum.margin, color="0.9", label="margin")
    ax.set(xlabel="energy", ylabel="weight", ylim=(spectrum.margin / 10, 2))
    _legend_above(ax)
    return ax


def plot_series(
    times: ArrayLike, estimates: Any, *, exact: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Each time's value and interval. ``estimates`` is what ``estimate`` gave for the series."""
    ax, times = _axes(ax), checks.finite_array("times", times)
    if not isinstance(estimates, Mapping):
        is_single = len(estimates) and isinstance(estimates[0], Estimate)
        estimates = {"estimate": estimates} if is_single else dict(enumerate(estimates))
    for name, series in estimates.items():
        if len(series) != len(times):
            raise ValueError(
                f"estimates must have one entry for each of {len(times)} times, got {len(series)}"
            )
        values, widths = np.array([(e.value, e.interval[1] - e.value) for e in series]).T
        ax.errorbar(times, values, widths, fmt="o", ms=3, capsize=2, label=str(name))
    if exact is not None:
        ax.plot(times, exact, "k:", label="exact")
    ax.set(xlabel="time", ylabel="value")
    _legend_above(ax)
    return ax


def plot_extrapolation(
    estimate: Estimate, *, exact: float | None = None, ax: Axes | None = None
) -> Axes:
    """Each scale's mean against 1/scale, with the fit and the final interval at zero."""
    ax = _axes(ax)
    inverse, means = 1 / np.array(estimate.scales, float), np.array(estimate.means)
    ax.errorbar(
        inverse,
        means,
        2 * np.array(estimate.stderrs),
        fmt="o",
        capsize=3,
        label="means ± 2 standard errors",
    )
    if len(inverse) > 1:
        grid = np.linspace(0, inverse.max(), 200)
        weights = np.array(estimate.successes) if estimate.normalized else np.ones(len(means))
        top, bottom = (
            np.polynomial.Chebyshev.fit(inverse, values, len(inverse) - 1)(grid)
            for values in (means * weights, weights)
        )
        ax.plot(grid, top / bottom, color="C0", alpha=0.5, label="fit")
    error_bar = [[estimate.value - estimate.interval[0]], [estimate.interval[1] - estimate.value]]
    ax.errorbar(
        [0],
        [estimate.value],
        error_bar,
        fmt="s",
        color="C3",
        capsize=5,
        label=f"{estimate.confidence:.0%} interval",
    )
    if exact is not None:
        ax.axhline(exact, color="k", ls=":", label="exact")
    ax.set(xlabel="1 / scale", ylabel="value")
    ax.ticklabel_format(axis="y", useOffset=False)
    _legend_above(ax)
    return ax


def plot_tuning(tuning: Tuning, *, exact: float | None = None, ax: Axes | None = None) -> Axes:
    """The value at each iteration, and under it the success probability with its floor."""
    ax = _axes(ax)
    values, successes = np.array(tuning.history).T
    ax.plot(values, label="value, on training draws")
    after = tuning.after
    width = after.interval[1] - after.value
    ax.errorbar(
        [len(values)], [after.value], width, fmt="s", color="C3", capsize=4, label="on fresh draws"
    )
    if exact is not None:
        ax.axhline(exact, color="k", ls=":", label="exact")
    ax.set(xlabel="iteration", ylabel="value")
    right = ax.twinx()
    right.plot(successes, color="C2", alpha=0.6, label="success probability")
    right.axhline(tuning.floor, color="C2", ls="--", lw=1, label="its floor")
    # Each axis keeps to a band of its own, so that no line of one lies on a curve of the other.
    low, high = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if low <= tick <= high]
    ax.set(yticks=ticks, ylim=(low - 0.6 * (high - low), high))
    bottom, top = min(successes.min(), 0), max(successes.max(), 1)
    right.set(yticks=[0, 0.5, 1], ylim=(bottom, bottom + 3 * (top - bottom)))
    right.set_ylabel("success probability", loc="bottom")
    right.axhline(bottom + 1.1 * (top - bottom), color="k", lw=0.8)
    _legend_above(ax, right)
    return ax


def plot_costs(
    values: Sequence[float] | Costs,
    comparisons: Sequence[Comparison] | None = None,
    *,
    xlabel: str = "",
    quantity: str = "depths",
    ax: Axes | None = None,
) -> Axes:
    """Whole runs as physical qubits against hours, or asymptotic costs against a parameter.

    Args:
        values: Results of :func:`fault_tolerant_resources` or :func:`qubitization_resources` on a
            machine, as a list or as a dict by label. With ``comparisons``, the parameter's values.
        comparisons: One :class:`Comparison` for each value.
        xlabel: The parameter's name.
        quantity: What to draw of the comparisons, which is ``"depths"`` or ``"total_gates"``.
        ax: The axes to draw on.
    """
    if comparisons is None:
        return plot_machines(labelled_costs(values), _axes(ax))
    checks.one_of("quantity", quantity, "depths", "total_gates")
    values = checks.finite_array("values", values).tolist()
    if not len(values) or len(values) != len(comparisons):
        raise ValueError(
            f"comparisons must have one entry for each of {len(values)} values, got "
            f"{len(comparisons)}"
        )
    ax = _axes(ax)
    styles: dict[str, Any] = {OURS: {"lw": 3}, LOWER_BOUND: {"color": "k", "ls": ":"}}
    for method in getattr(comparisons[0], quantity):
        costs = [getattr(each, quantity)[method] for each in comparisons]
        ax.loglog(values, costs, label=method, **styles.get(method, {}))
    ax.set(
        xlabel=xlabel,
        ylabel=f"asymptotic {'depth' if quantity == 'depths' else 'total gates'}, unit constants",
    )
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_signal(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """The signal ⟨ψ|e^{iHt}|ψ⟩ that an :func:`energy` was read from, and its fit.

    The signal turns far too fast to draw, so it is shown in the frame that turns with the fitted
    level. The fit is then a constant real part, the level's weight, and no imaginary part.
    """
    if not isinstance(estimate, Estimate) or not estimate.signal:
        raise ValueError(
            f"estimate must be that of an energy program with a value, got {checks.brief(estimate)}"
        )
    ax, finest = _axes(ax), int(np.argmax(estimate.scales))
    times, real, imaginary, stderrs = np.array(estimate.signal).T
    turned = (real + 1j * imaginary) * np.exp(-1j * estimate.means[finest] * times)
    for name, values, colour in (("real", turned.real, "C0"), ("imaginary", turned.imag, "C1")):
        ax.errorbar(times, values, stderrs, fmt="o", ms=3, color=colour, label=f"{name} part")
    ends = [times.min(), times.max()]
    ax.plot(ends, [estimate.successes[finest]] * 2, "k--", lw=1, label="fit")
    ax.plot(ends, [0, 0], "k--", lw=1)
    ax.set(xlabel="time", ylabel="signal, turning with the level", xscale="log")
    _legend_above(ax)
    return ax
