"""The verb ``ideal``."""

from itertools import groupby

import numpy as np
from scipy.sparse.linalg import expm_multiply

from pl_rqsvt.accuracy.plan import make_plan
from pl_rqsvt.devices.lowering import Node, Turn, lower, primitives
from pl_rqsvt.devices.machine_code import Register, padded_register
from pl_rqsvt.devices.mixed import MixedDevice
from pl_rqsvt.devices.qubit import QubitDevice, initial_state
from pl_rqsvt.devices.states import PureStates, gate_action, observable_action, outcome_action
from pl_rqsvt.extrapolation.schedule import Schedule
from pl_rqsvt.hamiltonians.terms import Terms
from pl_rqsvt.program import Program, require_program
from pl_rqsvt.running.jobs import Batch, make_job, run_batch
from pl_rqsvt.templates.chance import Chance
from pl_rqsvt.templates.qdrift import FixedSteps

_AS_GOOD_AS_INFINITE = 10**18


def ideal(program: Program) -> float:
    """The program's value with exact evolutions, by classical simulation.

    Its distance from the true answer is the polynomial's error; an estimate's distance from it is
    the error of sampling and extrapolation. For the direct method it is the mean over all draws.

    >>> import pennylane as qml, pl_rqsvt as rq
    >>> round(ideal(rq.ground_state(-qml.X(0) - qml.Z(0), [0], error=1e-4)), 4)
    -1.4142
    """
    require_program(program)
    plan = make_plan(program, Schedule(scales=(1,)), None)
    QubitDevice(threads=1).check_size(len(program.wires))
    job = make_job(plan, {wire: wire for wire in program.wires}, 0)
    operations = primitives(job.description(Batch(1, 0, 1)))
    if any(
        isinstance(each, Chance | FixedSteps) or each.name == "QubitDensityMatrix"
        for each in operations
    ):
        means = run_batch(job, MixedDevice(), Batch(_AS_GOOD_AS_INFINITE, 0, 1), 1).mean
    else:
        register = padded_register(program.wires)
        state = PureStates(
            _exact_state(lower(operations), initial_state(operations, register), register), register
        )
        means = np.array(
            [
                state.expectation(observable_action(each, register))[0]
                for each in job.observables.pair
            ]
        )
    if program.normalize and abs(means[1]) < 1e-20:
        raise ValueError(f"the post-selection never succeeds: its probability is {means[1]:.1g}")
    return float(plan.formula.value(*means))


def _exact_state(nodes: list[Node], initial: np.ndarray, register: Register) -> np.ndarray:
    rows = initial[None]
    matrices = {}
    for evolves, run in groupby(
        nodes, lambda n: isinstance(n, Turn) and isinstance(n.generator, Terms)
    ):
        if not evolves:
            rows = gate_action(list(run), register)(rows)
            continue
        for turn in run:
            assert isinstance(turn, Turn) and isinstance(turn.generator, Terms)
            terms = turn.generator
            if terms not in matrices:
                matrices = {
                    terms: terms.with_offset(0.0).sparse_matrix(list(register)) / terms.one_norm
                }
            held = dict(turn.controls)
            active = outcome_action(list(held), list(held.values()), register)(rows)
            rows = (
                rows
                - active
                + expm_multiply(1j * turn.angle * turn.steps * matrices[terms], active[0])
            )
    return rows
