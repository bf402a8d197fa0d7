"""Draw the pictures of how-it-works.md: ``python docs/draw_how_it_works.py``."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pl_rqsvt as rq

CHAIN = rq.long_range_ising(3)
GUESS = [0, 0, 0]
ENERGIES, STATES = np.linalg.eigh(CHAIN.sparse_matrix().toarray())
WEIGHTS = np.abs(STATES[0]) ** 2


def panels(count: int) -> tuple[Figure, np.ndarray]:
    figure, axes = plt.subplots(1, count, figsize=(7.6, 3.2), layout="constrained", squeeze=False)
    return figure, axes[0]


def legend_above(ax: Axes) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")


def exact_spin(time: float) -> float:
    """⟨Z0⟩ after e^{iHt}, from dense algebra."""
    state = STATES @ (np.exp(1j * ENERGIES * time) * STATES[0].conj())
    return float(np.abs(state) ** 2 @ np.repeat([1, -1], 4))


def qdrift_spin(device: str, time: float, steps: int, seed: int = 0) -> float:
    """⟨Z0⟩ after one draw on ``rqsvt.qubit``, or the mean over all draws on ``rqsvt.mixed``."""

    @qml.qnode(qml.device(device))
    def circuit() -> qml.measurements.ExpectationMP:
        rq.QDriftEvolution(CHAIN, time, steps=steps, seed=seed)
        return qml.expval(qml.Z(0))

    return float(circuit())


def qdrift() -> Figure:
    figure, (left, right) = panels(2)
    times = np.linspace(0.01, 1.5, 50)
    for seed in range(8):
        draw = [qdrift_spin("rqsvt.qubit", time, 200, seed) for time in times]
        left.plot(times, draw, color="0.75", lw=0.8, label=None if seed else "single draws")
    left.plot(times, [qdrift_spin("rqsvt.mixed", time, 200) for time in times], label="mean")
    left.plot(times, [exact_spin(time) for time in times], "k:", label="exact")
    left.set(xlabel="time, in 200 steps", ylabel="⟨Z0⟩")
    legend_above(left)

    steps = 25 * 2 ** np.arange(10)
    bias = [abs(qdrift_spin("rqsvt.mixed", 1.0, int(each)) - exact_spin(1.0)) for each in steps]
    right.loglog(steps, bias, "o", label="bias of the mean")
    right.loglog(steps, bias[-1] * steps[-1] / steps, "k:", label="slope of 1/N")
    right.set(xlabel="steps N, for time 1", ylabel="error of ⟨Z0⟩")
    legend_above(right)
    return figure


def gqsp() -> Figure:
    figure, (ax,) = panels(1)
    rq.plotting.plot_filter(rq.ground_state(CHAIN, GUESS, qml.Z(0) @ qml.Z(1), error=0.01), ax=ax)
    return figure


def direct_norm(time: float, selector: str | None) -> float:
    """‖cos(time·H)|000⟩‖² by the direct method. Without a selector it takes only one draw."""
    fit = rq.direct_phases(lambda energy: np.cos(time * energy), CHAIN, error=1e-3)
    settings = {"angle": fit.angle, "steps": fit.steps, "parts": fit.parts, "selector": selector}

    @qml.qnode(qml.device("rqsvt.mixed"))
    def circuit() -> qml.measurements.ExpectationMP:
        rq.RandomizedQSVT(fit.phases, CHAIN, "ancilla", **settings)
        kept = qml.Projector([0], "ancilla")
        return qml.expval(kept if selector is None else qml.X(selector) @ kept)

    return float(fit.scale**2 * circuit())


def direct() -> Figure:
    figure, (ax,) = panels(1)
    times, grid = np.linspace(0.05, 0.8, 16), np.linspace(0, 0.8, 200)
    ax.plot(times, [direct_norm(time, None) for time in times], "x", color="C3", label="one draw")
    ax.plot(times, [direct_norm(time, "selector") for time in times], "o", label="two draws")
    ax.plot(grid, np.cos(np.outer(grid, ENERGIES)) ** 2 @ WEIGHTS, "k:", label="exact")
    ax.set(xlabel="τ", ylabel="‖cos(τH) ψ‖²")
    legend_above(ax)
    return figure


def extrapolation() -> Figure:
    figure, (ax,) = panels(1)
    result = rq.estimate(rq.ground_state(CHAIN, GUESS, error=0.01), seed=1)
    rq.plotting.plot_extrapolation(result, exact=ENERGIES[0], ax=ax)
    ax.set(ylabel="energy")
    return figure


def phase() -> Figure:
    figure, (left, right) = panels(2)
    spin = np.array([np.cos(0.58), np.sin(0.58)])
    guess = np.kron(spin, np.kron(spin, spin))
    weights, times = np.abs(guess @ STATES) ** 2, np.linspace(0, 3, 400)
    signal = np.exp(1j * np.outer(times, ENERGIES)) @ weights
    left.plot(times, signal.real, label="all levels")
    left.plot(times, weights[0] * np.cos(ENERGIES[0] * times), "k:", label="ground level alone")
    left.set(xlabel="time", ylabel="real part of the signal")
    legend_above(left)

    # Scales that are set by hand make the run take fixed times, with many shots each.
    result = rq.estimate(rq.energy(CHAIN, guess, error=0.01), shots="auto", scales=(1, 4), seed=1)
    rq.plotting.plot_signal(result, ax=right)
    return figure


if __name__ == "__main__":
    for draw in (qdrift, gqsp, direct, extrapolation, phase):
        draw().savefig(Path(__file__).with_name(f"how-{draw.__name__}.png"), dpi=100)
