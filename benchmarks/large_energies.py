"""``energy`` after ``reduce_cost``: its counts beside published ones, and runs that check them."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pennylane as qml
from problems import WATER, hydrogens
from pyscf import fci, gto, scf

import pl_rqsvt as rq
from pl_rqsvt.planning.gate_counts import GateCounter
from pl_rqsvt.readouts import readout_for

BOHR = 0.529177210903
ERROR, CHEMICAL = 3.1e-3, 1.6e-3
PROMISES = {"gap": 0.25, "overlap": 0.99}


def chain(atoms, spacing=1.4):
    return hydrogens(atoms, spacing * BOHR, "sto-6g")


def hubbard(rows, columns, repulsion):
    """The integrals of an open rectangle with hopping 1."""
    sites = np.arange(rows * columns).reshape(rows, columns)
    hopping, on_site = np.zeros((sites.size,) * 2), np.zeros((sites.size,) * 4)
    hopping[sites[1:], sites[:-1]] = hopping[sites[:, 1:], sites[:, :-1]] = -1
    on_site[(sites,) * 4] = repulsion
    return hopping + hopping.T, on_site


def neel(rows, columns):
    is_odd = np.indices((rows, columns)).sum(axis=0).ravel() % 2
    return np.column_stack([is_odd, 1 - is_odd]).ravel().tolist()


def count_chains():
    """Published: arXiv:2503.05647, first version, at the same root mean square error."""
    print(f"{'':<16}{'CNOTs':>9}{'published':>11}{'Toffolis':>10}{'published':>11}{'seconds':>9}")
    for atoms, evolution, cnots, toffolis in [
        (10, "partial", 1.1e9, 5.1e8),
        (10, "qdrift", 3.8e10, 9.9e9),
        (30, "partial", 2.5e10, 4.5e9),
    ]:
        molecule, start = chain(atoms), time.perf_counter()
        cheaper = rq.reduce_cost(molecule, error=ERROR, evolution=evolution)
        seconds, asked = time.perf_counter() - start, {"evolution": evolution, **PROMISES}
        gates = rq.resources(rq.energy(*cheaper, error=ERROR, **asked), shots="auto")
        corrected = rq.energy(*cheaper, error=ERROR, minimize="toffolis", **asked)
        print(
            f"{f'H{atoms}, {evolution}':<16}{gates.total_cnots:>9.2g}{cnots:>11.2g}"
            f"{rq.fault_tolerant_resources(corrected).total_toffolis:>10.2g}{toffolis:>11.2g}"
            f"{seconds:>9.0f}",
            flush=True,
        )


def count_lattices():
    for side in (4, 8):
        start = time.perf_counter()
        model = qml.spin.fermi_hubbard("square", [side, side], hopping=1, coulomb=4)
        program = rq.energy(model, neel(side, side), error=0.01, gap=0.05, overlap=0.5)
        counted = rq.resources(program, shots="auto")
        print(
            f"Hubbard, {side} × {side}: {counted.total_cnots:.2g} CNOTs, "
            f"{rq.fault_tolerant_resources(program).total_toffolis:.2g} Toffolis, "
            f"{counted.total_shots:,} shots, in {time.perf_counter() - start:.0f} s",
            flush=True,
        )


def run(name, program, exact):
    """The times and the gates that a run really took are read from its checkpoint."""
    with tempfile.TemporaryDirectory() as folder:
        path, start = Path(folder, "run.jsonl"), time.perf_counter()
        result = rq.estimate(program, shots="auto", seed=1, checkpoint=path, progress=False)
        seconds = time.perf_counter() - start
        lines = map(json.loads, path.read_text().splitlines())
        rounds = [line["value"] for line in lines if "choice" in line]
    plan, counter = readout_for(program, rq.Schedule(), "auto")._plan, GateCounter()
    gates = sum(
        counter.circuits(plan.circuit(each, scale))[0, :2].sum()
        for _, scale, _, times, _ in rounds
        for each in times
    )
    total_time = sum(sum(times) for _, _, _, times, _ in rounds)
    is_right = result.converged and result.interval[0] <= exact <= result.interval[1]
    print(
        f"{name:<26}{program.promises['overlap']:>8.2f}{result.total_shots:>7}"
        f"{total_time * program.error:>14.0f}{gates:>10.2g}"
        f"{gates / rq.resources(program, shots='auto').total_gates:>13.2f}"
        f"{result.value - exact:>+10.1e}{seconds:>9.0f}{'' if is_right else '  MISSED'}",
        flush=True,
    )


def run_chain(atoms, spacing=1.4, gap=0.25):
    """The design has the true overlap and a true bound on the gap, and diagonalises nothing."""
    places = [("H", (0, 0, spacing * k)) for k in range(atoms)]
    mean_field = scf.RHF(gto.M(atom=places, unit="bohr", basis="sto-6g", verbose=0)).run()
    exact, vector = fci.FCI(mean_field).kernel()
    cheaper = rq.reduce_cost(chain(atoms, spacing), error=ERROR)
    program = rq.energy(*cheaper, error=ERROR, gap=gap, overlap=abs(vector[0, 0]))
    run(f"H{atoms} at {spacing} bohr", program, exact)


def run_ladder():
    integrals = hubbard(2, 3, 8)
    exact, _ = fci.direct_spin1.kernel(*integrals, 6, (3, 3))
    ladder = rq.molecule_from_integrals(*integrals, electrons=6)
    run("Hubbard ladder, 2 × 3", rq.energy(ladder.hamiltonian, neel(2, 3), error=0.01), exact)


def run_molecules():
    for name, atoms, exact in [
        ("LiH", "Li 0 0 0; H 0 0 1.6", -7.882324),
        ("H2O", WATER, -75.012578),
        ("N2", "N 0 0 0; N 0 0 1.098", -107.653000),
    ]:
        cheaper = rq.reduce_cost(rq.molecule(atoms, "sto-3g"), error=CHEMICAL)
        run(name, rq.energy(*cheaper, error=CHEMICAL), exact)


def main():
    count_chains()
    count_lattices()
    print(
        f"{'':<26}{'overlap':>8}{'shots':>7}{'time × error':>14}{'gates':>10}"
        f"{'of forecast':>13}{'off by':>10}{'seconds':>9}"
    )
    run_molecules()
    run_ladder()
    run_chain(6, spacing=3.6, gap=0.03)
    for atoms in (4, 6, 8, 10):
        run_chain(atoms)
