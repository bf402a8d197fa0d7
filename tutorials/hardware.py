"""One program on a plugin, within a budget, with a checkpoint, and as OpenQASM.

Needs the qiskit extra. Everything here runs on local simulators.
"""

import tempfile
from pathlib import Path

import pennylane as qml
from qiskit import qasm2
from qiskit_aer import AerSimulator

import pl_rqsvt as rq

# Keep it tiny: ⟨X⟩ is 0.6 in this ground state and 0 in the guess.
program = rq.ground_state(-0.6 * qml.X(0) - 0.8 * qml.Z(0), [0], qml.X(0), error=0.5)
settings = {"samples": 16, "shots": 200}
print(rq.resources(program, **settings), "\n")

with tempfile.TemporaryDirectory() as folder:
    result = rq.estimate(
        program,
        device=qml.device("qiskit.aer", wires=len(program.wires), seed_simulator=1),
        # A simulator needs no budget. Any other device is refused without one.
        budget=rq.Budget(circuits=50, shots=10_000),
        batch_size=8,  # Tapes in each job.
        checkpoint=Path(folder, "run.jsonl"),  # The same call again would resume from here.
        seed=1,
        **settings,
    )
print(result, "\n")
assert result.interval[0] < 0.6 < result.interval[1]

# Or take the same circuits away, run them anywhere, and bring the counts back.
circuits = rq.Circuits(program, seed=1, **settings)
counts = [
    AerSimulator()
    .run(qasm2.loads(text), shots=200, seed_simulator=1000 * index)
    .result()
    .get_counts()
    for index, text in enumerate(circuits.qasm())
]
offline = circuits.combine(counts, order="qiskit")
print(offline)
assert offline.interval[0] < 0.6 < offline.interval[1]
