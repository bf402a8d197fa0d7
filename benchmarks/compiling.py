"""The CNOTs that hardware gets, with CNOT ladders and compiled. Every count is of written gates."""

import time

import pennylane as qml
from problems import WATER, hydrogens

import pl_rqsvt as rq
from pl_rqsvt.devices.external.writer import writer_for
from pl_rqsvt.hamiltonians.terms import hermitian_terms
from pl_rqsvt.templates.nesting import averaged

LITHIUM_HYDRIDE = "Li 0 0 0; H 0 0 1.6"
TRIANGLE = "H 0 0.45 0; H 0 -0.45 0; H 0 0 0.78"


def slices(hamiltonian, count, has_ancilla=False):
    terms = hermitian_terms("hamiltonian", hamiltonian)
    terms = terms.signed("ancilla") if has_ancilla else terms
    return [rq.PartialEvolution(terms, 1.0, steps=count, deterministic=1)]


def at_scale(program, scale=None):
    """By default, the program's deepest circuit."""
    return averaged(
        program.operations(), scale or max(rq.resources(program, shots="auto").scales), 0
    )


def small_molecules():
    yield "H2", hydrogens(2, 0.74)
    for name, molecule in {
        "H2": hydrogens(2, 0.74),
        "HeH+": rq.molecule("He 0 0 0; H 0 0 0.775", "sto-3g", charge=1),
        "H3+": rq.molecule(TRIANGLE, "sto-3g", charge=1),
        "LiH of 3 orbitals": rq.molecule(LITHIUM_HYDRIDE, "sto-3g", frozen=1, active=3),
    }.items():
        yield f"{name}, tapered", rq.taper(*molecule)


def circuits():
    """Each has a title, its operations, and the most CNOTs that it should take."""
    yield "LiH, one slice", slices(rq.molecule(LITHIUM_HYDRIDE, "sto-3g")[0], 1), 2400
    yield "H2O, one slice", slices(rq.molecule(WATER, "sto-3g")[0], 1), None
    yield "N2, one slice", slices(rq.molecule("N 0 0 0; N 0 0 1.098", "sto-3g")[0], 1), None
    for atoms, spacing, target in ((2, 0.74, None), (4, 1.0, 2900)):
        program = rq.ground_state(*hydrogens(atoms, spacing), error=1.6e-3, evolution="trotter")
        yield f"H{atoms}, the filter at scale 1", at_scale(program, 1), target
    for name, (hamiltonian, _) in small_molecules():
        yield f"{name}, 20 slices of Z⊗H", slices(hamiltonian, 20, has_ancilla=True), None
    chain, zeros = rq.long_range_ising(3), [0, 0, 0]
    quench = rq.time_evolution(chain, zeros, qml.Z(0), 1.0, error=0.02, evolution="trotter")
    yield "3 spins, a quench", at_scale(quench), None
    filtered = rq.ground_state(chain, zeros, qml.Z(0) @ qml.Z(1), error=0.05, evolution="trotter")
    yield "3 spins, the filter", at_scale(filtered), None
    bonds = [qml.Z(k) @ qml.Z(k + 1) for k in range(9)]
    ising = qml.sum(*bonds, *map(qml.X, range(10)))
    yield "Ising chain of 10, 20 slices of Z⊗H", slices(ising, 20, has_ancilla=True), None


def cnots(operations, compiles):
    gates = writer_for(operations, None, compiles).write(0)
    return sum(gate.name == "CNOT" for gate in gates)


def main():
    cnots(slices(rq.long_range_ising(4), 2), compiles=True)  # Numba compiles the search.
    print(f"{'CNOTs':<46}{'qubits':>7}{'ladders':>9}{'compiled':>10}{'CPU s':>7}")
    for title, operations, target in circuits():
        start = time.process_time()
        compiled, seconds = cnots(operations, compiles=True), time.process_time() - start
        qubits = len(qml.wires.Wires.all_wires([each.wires for each in operations]))
        remark = f"  MISSED {target}" if target and compiled > target else ""
        print(
            f"{title:<46}{qubits:>7}{cnots(operations, compiles=False):>9}{compiled:>10}"
            f"{seconds:>7.2f}{remark}",
            flush=True,
        )
