"""Fitting the library's own formulas to measurements, by varying ``fitted_constants``."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import count, islice
from typing import NamedTuple
from unittest import mock

import numpy as np
import pennylane as qml
from problems import system
from scipy import optimize

import pl_rqsvt as rq
from pl_rqsvt import fitted_constants
from pl_rqsvt.evolutions.partial_model import variance_model_of
from pl_rqsvt.evolutions.qdrift import QDrift
from pl_rqsvt.planning.plan import make_plan
from pl_rqsvt.program import changed
from pl_rqsvt.templates.evolution import Evolution

WIDEST_SEARCH = np.log(100)


class Observation(NamedTuple):
    """Positive measurements, and a function that predicts them with the constants as they stand."""

    predict: Callable
    measured: object


def refit(title, observations, names, above=None):
    """Prints the values of the named constants that best explain the observations.

    The fit is by least squares in the logarithms, with a loss that tolerates outliers. With
    ``above``, it is a quantile regression instead: the model is to exceed that share of the data.
    """
    in_use = np.array([getattr(fitted_constants, name) for name in names], float)
    measured = np.hstack([each.measured for each in observations])

    def log_ratios(log_factors):
        values = dict(zip(names, in_use * np.exp(log_factors), strict=True))
        with mock.patch.multiple(fitted_constants, **values):
            predicted = np.hstack([each.predict() for each in observations])
        return np.log(predicted / measured)

    def residuals(log_factors):
        ratios = log_ratios(log_factors)
        return ratios if above is None else 2 * ratios * np.where(ratios < 0, above, 1 - above)

    start = np.zeros(len(names))
    # Beyond f_scale this loss grows linearly, so a small f_scale makes it a quantile's loss.
    fit = optimize.least_squares(
        residuals,
        start,
        bounds=(-WIDEST_SEARCH, WIDEST_SEARCH),
        loss="soft_l1",
        f_scale=0.5 if above is None else 0.1,
        ftol=1e-4,
        max_nfev=40,
    )
    before, after = log_ratios(start), log_ratios(fit.x)
    slopes = optimize.approx_fprime(fit.x, log_ratios, 1e-4).reshape(len(after), -1)
    precision = slopes.T @ slopes / np.mean(after**2) + 1e-6 * np.eye(len(names))
    errors = np.sqrt(np.diag(np.linalg.inv(precision)))

    print(
        f"\n{title}: {len(measured)} measurements, {np.mean(before > 0):.0%} below the model. "
        f"Median miss ×{median_miss(before):.2f} in use, ×{median_miss(after):.2f} refitted."
    )
    for name, value, error in zip(names, in_use * np.exp(fit.x), errors, strict=True):
        print_row(name, value, f"×{np.exp(error):.2f}" if error < 1.5 else "not determined")


def median_miss(log_ratios):
    return np.exp(np.median(np.abs(log_ratios)))


def print_row(name, value, remark=""):
    in_use = getattr(fitted_constants, name)
    print(f"  {name:<38}{in_use:>9.3g}{value:>10.2g}  {remark}", flush=True)


def programs(kind, seed, number, most_qubits=6, deepest=np.inf, **settings):
    """Seeded programs of one kind: "energy", "observable", "function" or "time"."""
    drawn = (_program(kind, seed, index, most_qubits, settings) for index in count())
    suitable = (
        program
        for program in drawn
        if program and (plan := plan_of(program)).methods and plan.depths[-1] <= deepest
    )
    return list(islice(suitable, number))


@cache
def _system(index):
    hamiltonian, state = system(np.random.default_rng([2029, index]))
    return rq.PauliSum(hamiltonian), state


def _program(kind, seed, index, most_qubits, settings):
    """Every fit goes through the same systems. The seed draws their errors and times."""
    rng = np.random.default_rng([seed, index])
    hamiltonian, state = _system(index)
    if len(hamiltonian.wires) > most_qubits:
        return None
    observable = (
        qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0) @ qml.X(hamiltonian.wires[-1]) + 0.3 * qml.Z(1)
    )
    settings = {"error": 10 ** rng.uniform(-2.7, -1.5), **settings}
    time = 10 ** rng.uniform(0, 1.7) / hamiltonian.one_norm
    if kind == "time":
        return rq.time_evolution(hamiltonian, state, observable, time, **settings)
    if kind == "function":
        return rq.matrix_function(
            lambda x: np.cos(time * x), hamiltonian, state, observable, **settings
        )
    asked = observable if kind == "observable" else None
    return rq.ground_state(hamiltonian, state, asked, sector="guess", **settings)


def plan_of(program, shots=None, **schedule):
    return make_plan(program, rq.Schedule(**schedule), shots, fewest=1)


def with_settings(program, **settings):
    """The program with some of its design's choices replaced."""
    circuit = replace(program.circuit, settings={**program.circuit.settings, **settings})
    return changed(program, circuit=circuit, designed=None)


def current_budget(plan, success=None):
    """The plan's error budget, with its variance model made anew from the constants."""
    budget, info, method = plan.error_budget(success), plan.program.circuit.info, plan.methods[0]
    if budget.variance_model is None:
        return budget
    vars(info).pop("response", None)
    if isinstance(method, QDrift):
        uses = [(piece, n) for piece, n in plan.pieces if isinstance(piece, Evolution)]
        return budget.with_variance_model(QDrift.design("qdrift", uses, budget, info)[1])
    if method.is_random:
        split = method.slices.calls[0].slicing.split
        return budget.with_variance_model(variance_model_of(split, info))
    return budget.with_variance_model(info.response.fixed)
