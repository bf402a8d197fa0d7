"""Why GQSPqDRIFT evolves under Z⊗H: rotations at equal bias, against the controlled form."""

import numpy as np
import pennylane as qml
from measuring import report

import pl_rqsvt as rq

BIAS = 1e-4


def controlled_form(program):
    """d evolutions controlled on 0 and d inverse ones controlled on 1, at two rotations a step."""
    *preparation, sequence = program.operations()
    hamiltonian, control = (sequence.hyperparameters[key] for key in ("hamiltonian", "control"))

    def circuit(angles):
        for gate in preparation:
            qml.apply(gate)
        for layer, (theta, phi, lam) in enumerate(angles.T):
            if layer:
                later = layer > angles.shape[1] // 2
                time = -sequence.data[1] if later else sequence.data[1]
                qml.ctrl(rq.QDriftEvolution(hamiltonian, time, steps=1), control, int(later))
            qml.RZ(np.pi - lam, control)
            qml.RY(2 * theta, control)
            qml.RZ(-phi, control)

    return rq.Program(
        circuit, program.angles, program.observable, error=1, postselect=program.postselect
    )


def rotations_needed(program):
    """The fewest from which on the extrapolated value stays within BIAS of the exact circuit's."""
    exact, needed = rq.ideal(program), None
    for steps in np.unique(np.geomspace(1, 600, 40).astype(int))[::-1]:
        settings = {"steps": steps, "scales": (1, 2, 8), "samples": 1}
        if (
            abs(rq.objective(program, device="rqsvt.mixed", **settings)(program.angles) - exact)
            > BIAS
        ):
            break
        needed = rq.resources(program, **settings).rotations
    return needed


def main():
    tilted = lambda: [qml.RY(0.6, wire) for wire in range(4)]  # noqa: E731
    problems = {
        "long-range chain": rq.ground_state(
            rq.long_range_ising(4), tilted, qml.Z(0) @ qml.Z(1), error=0.01
        ),
        "hybrid chain": rq.ground_state(
            rq.hybrid_ising(4), tilted, qml.X(0) @ qml.X(1), error=0.01
        ),
        "H2": rq.ground_state(*rq.molecule("H 0 0 0; H 0 0 0.74", "sto-3g"), error=1.6e-3),
    }
    for name, program in problems.items():
        ours, papers = rotations_needed(program), rotations_needed(controlled_form(program))
        report(
            f"{name}: rotations of the controlled form over ours",
            papers / ours,
            f"{papers:,.0f} and {ours:,.0f}",
        )
