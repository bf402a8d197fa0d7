"""The amplitude ⟨φ|f(H)|ψ⟩ as a program, by a Hadamard test.

A second ancilla, the *branch*, puts the system into |0⟩|φ⟩ + |1⟩|ψ⟩ and controls the polynomial.
Its ⟨X⟩ and ⟨Y⟩ are then the amplitude's real and imaginary parts.
"""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_rqsvt.argument_types import Tensor
from pl_rqsvt.design.polynomial_circuit import PolynomialCircuit
from pl_rqsvt.evolutions.problem_info import ProblemInfo
from pl_rqsvt.inputs import Preparation, ancillas
from pl_rqsvt.planning.steps import OUTLINE, with_evolution
from pl_rqsvt.program import DesignedCircuit, PlotTarget, Program
from pl_rqsvt.templates.gates import without_preparations
from pl_rqsvt.templates.partial import EvolutionLike


def program(
    sequence: PolynomialCircuit,
    bra: Preparation,
    ket: Preparation,
    *,
    call_key: tuple,
    info: ProblemInfo,
    evolution: EvolutionLike,
    plot_target: PlotTarget,
    **rest: Any,
) -> Program:
    """The program for both parts of the amplitude. ``rest`` goes to ``Program``."""
    for name, state in (("bra", bra), ("state", ket)):
        if not state.is_pure:
            raise ValueError(f"{name} must be pure to have an amplitude, got a density matrix")
    (branch,) = ancillas(sequence.wires, 1)
    with qml.QueuingManager.stop_recording():
        opening = _superposition(bra, ket, branch, sequence.wires[:-1])
        parts = {"real": qml.X(branch), "imag": qml.Y(branch)}
    circuit = DesignedCircuit(
        partial(_circuit, opening, sequence.operation, branch),
        {**sequence.settings, "evolution": OUTLINE},
        (*call_key, "amplitude", sequence.terms, bra.members, ket.members, repr(evolution)),
        info,
        plot_target=plot_target,
        polynomial=sequence.operation,
    )
    amplitude = Program(
        circuit,
        sequence.angles,
        parts,
        postselect={sequence.ancilla: 0},
        normalize=False,
        wires=[*sequence.wires, branch],
        **rest,
    )
    return with_evolution(amplitude, evolution)


def _superposition(
    bra: Preparation, ket: Preparation, branch: Hashable, system: Wires
) -> list[Operator]:
    """The gates that prepare (|0⟩|bra⟩ + |1⟩|ket⟩)/√2.

    If either state is a vector, both are prepared as one, which keeps their relative phase exact.
    """
    if any(isinstance(gate, qml.StatePrep) for each in (bra, ket) for gate in each.members[0]):
        vectors = np.concatenate([each.amplitudes(system)[:, 0] for each in (bra, ket)])
        return [qml.StatePrep(vectors / np.linalg.norm(vectors), [branch, *system])]
    return [qml.Hadamard(branch)] + [
        qml.ctrl(gate, branch, [bit])
        for bit, each in enumerate((bra, ket))
        for gate in without_preparations(each.members[0])
    ]


def _circuit(
    opening: list[Operator],
    polynomial: Callable[..., Operator],
    branch: Hashable,
    angles: Tensor,
    **settings: Any,
) -> None:
    for gate in opening:
        qml.apply(gate)
    qml.ctrl(polynomial(angles, **settings), branch)
