"""Pictures of filters, extrapolations, tuning and costs. They need the ``plot`` extra.

Each function draws on ``ax``, or on a new figure, and returns the axes.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pl_rqsvt import checks
from pl_rqsvt.accuracy.result import Estimate
from pl_rqsvt.applications.occupation import MOST_DENSE_QUBITS
from pl_rqsvt.polynomials.circle import laurent
from pl_rqsvt.polynomials.phases import gqsp_polynomial
from pl_rqsvt.program import Program, require_program
from pl_rqsvt.resources.comparison import LOWER_BOUND, OURS, Comparison
from pl_rqsvt.templates.amplification import FixedPointAmplification
from pl_rqsvt.templates.gqsp import GQSPqDRIFT
from pl_rqsvt.verbs.tune import Tuning

__all__ = ["plot_costs", "plot_extrapolation", "plot_filter", "plot_tuning"]


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    return checks.optional("matplotlib.pyplot", "plot").subplots(
        figsize=(6.4, 4), layout="constrained"
    )[1]


def _filters(operations: Sequence[Any]) -> Iterator[GQSPqDRIFT]:
    for operation in operations:
        if isinstance(operation, GQSPqDRIFT):
            yield operation
        elif isinstance(operation, FixedPointAmplification):
            yield from _filters(operation.hyperparameters["attempt"].filled(operation.data))


def plot_filter(program: Program, *, ax: Any = None, label: str = "filter") -> Any:
    """|P| against energy, rebuilt from a GQSP program's angles, over a small system's levels."""
    require_program(program)
    sequence = next(_filters(program.operations()), None)
    if sequence is None:
        raise ValueError("program must apply a GQSPqDRIFT filter, as method='gqsp' does, got none")
    ax = _axes(ax)
    terms, (angles, time) = sequence.hyperparameters["hamiltonian"], sequence.data
    is_first = not ax.lines
    energies = np.linspace(terms.bounds[0], terms.bounds[1], 2001)
    heights = np.abs(laurent(gqsp_polynomial(np.asarray(angles)), time * energies))
    ax.semilogy(energies, heights, label=label)
    if is_first and len(terms.wires) <= MOST_DENSE_QUBITS:
        levels = np.linalg.eigvalsh(terms.sparse_matrix(terms.wires).toarray())
        ax.plot(
            levels,
            0 * levels + 0.03,
            "|k",
            ms=12,
            transform=ax.get_xaxis_transform(),
            label="levels",
        )
    if is_first and {"gap", "threshold"} <= program.promises.keys():
        middle, half = program.promises["threshold"], program.promises["gap"] / 2
        ax.axvspan(middle - half, middle + half, color="0.9", label="promised gap")
    lowest = max(np.quantile(heights, 0.1) / 10, 1e-16)
    ax.set(
        xlabel="energy",
        ylabel="|P|",
        ylim=(lowest if is_first else min(lowest, ax.get_ylim()[0]), 2),
    )
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")
    return ax


def plot_extrapolation(estimate: Estimate, *, exact: float | None = None, ax: Any = None) -> Any:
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
    reach = [[estimate.value - estimate.interval[0]], [estimate.interval[1] - estimate.value]]
    ax.errorbar(
        [0],
        [estimate.value],
        reach,
        fmt="s",
        color="C3",
        capsize=5,
        label=f"{estimate.confidence:.0%} interval",
    )
    if exact is not None:
        ax.axhline(exact, color="k", ls=":", label="exact")
    ax.set(xlabel="1 / scale", ylabel="value")
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.legend()
    return ax


def plot_tuning(tuning: Tuning, *, exact: float | None = None, ax: Any = None) -> Any:
    """The value at each iteration, and on a second axis the success probability and its floor."""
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
    right.set(ylabel="success probability", ylim=(0, 1))
    right.legend(handles=ax.get_legend_handles_labels()[0] + right.get_legend_handles_labels()[0])
    return ax


def plot_costs(
    values: Sequence[float],
    comparisons: Sequence[Comparison],
    *,
    xlabel: str,
    quantity: str = "depths",
    ax: Any = None,
) -> Any:
    """Every method's asymptotic ``"depths"`` or ``"total_gates"``, one comparison a value."""
    checks.one_of("quantity", quantity, "depths", "total_gates")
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
