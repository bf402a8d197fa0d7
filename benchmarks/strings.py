"""The simulator for strings on 26 to 46 qubits, beside ffsim, PySCF and a bare pass.

Each row runs in a process of its own, so that its peak memory is its own. The whole part takes
about an hour. ``python benchmarks/strings.py sweeps hubbard`` runs only those rows.
"""

import math
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pennylane as qml
from large_energies import hubbard as hubbard_integrals
from large_energies import neel
from measuring import bare_passes, best_times
from problems import WATER
from pyscf import gto, mcscf, scf

import pl_rqsvt as rq
from pl_rqsvt.applications.energy.hadamard import hadamard_test
from pl_rqsvt.applications.energy.step_lists import adaptive_steps
from pl_rqsvt.applications.energy.steps import StepModel
from pl_rqsvt.devices.lowering import primitives
from pl_rqsvt.devices.sector.circuit import SectorCircuit
from pl_rqsvt.devices.sector.string_code import StringCode

CHEMICAL = 1.6e-3
MOLECULES = {
    "water, 26 qubits": (WATER, "6-31g", 0, -76.120874),
    "N2, 32 qubits": ("N 0 0 0; N 0 0 1.098", "6-31g", 2, -109.102985),
    "water, 46 qubits": (WATER, "cc-pvdz", 1, -76.241676),
}
NITROGEN = "N2, 32 qubits"
NITROGEN_PROMISES = {"gap": 0.4, "overlap": 0.93}


def built(name):
    atoms, basis, frozen, _ = MOLECULES[name]
    return rq.molecule(atoms, basis, frozen=frozen)


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def say(text):
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"{text} ({peak:.2f} GB)", flush=True)


def say_result(title, result, exact, seconds):
    is_right = result.converged and result.interval[0] <= exact <= result.interval[1]
    verdict = "" if is_right else ", MISSED"
    say(f"{title}: off by {result.value - exact:+.1e} in {seconds:.0f} s{verdict}")


def slice_seconds(hamiltonian, guess, threads):
    """Of two sweeps of one branch, in a new design's order. Also the pairs that they rotate."""
    program = rq.time_evolution(hamiltonian, guess, qml.Z(0), 1e-6, error=0.1, evolution="trotter")
    circuit = SectorCircuit.of(primitives(program.operations()), tuple(program.wires))
    (evolution,) = (node for node in circuit.nodes if hasattr(node, "slicing"))
    code, state = StringCode(circuit), np.ones((1, 1, *circuit.shape), complex)
    assert evolution.slicing.sweeps == 2
    _ = circuit.sector.entries  # The tables are built before the clock starts.
    arguments = (state, np.zeros(1, np.uint64), np.zeros(1, np.int64), None, threads)
    (seconds,) = best_times(lambda: code.run(*arguments), rounds=1 + (state.size < 1e7))
    return seconds, evolution.slicing.fragment_counts() @ circuit.sector.pair_counts


def sweeps():
    # Eight pairs of rows of N2 take about this many doubles, which stay in the cache.
    values, passes = np.ones(1 << 14), 20_000
    (bare,) = best_times(lambda: bare_passes(values, -1.0, passes), rounds=5)
    bare_pair = bare / passes / (len(values) / 4)
    for name, threads in zip(MOLECULES, (1, 1, 2), strict=True):
        seconds, pairs = slice_seconds(*built(name), threads)
        say(
            f"{name}: a sweep in {seconds / 2:.2g} s on {threads} threads. A pair takes "
            f"{1e9 * threads * seconds / pairs:.2f} ns of a core, or "
            f"{threads * seconds / pairs / bare_pair:.1f} times a bare pass"
        )


def ground_state(name, threads):
    molecule, device = built(name), qml.device("rqsvt.qubit", threads=threads)
    program, designing = timed(
        lambda: rq.ground_state(*molecule, error=CHEMICAL, evolution="trotter")
    )
    result, running = timed(lambda: rq.estimate(program, device=device, progress=False))
    title = f"{name}, ground_state on {threads} threads, {designing:.0f} s of it the design"
    say_result(title, result, MOLECULES[name][-1], designing + running)


def water():
    ground_state("water, 26 qubits", 1)


def nitrogen():
    ground_state(NITROGEN, 2)


def energy():
    def run():
        settings = {"evolution": "trotter", "max_cnots": 50_000_000}
        program = rq.energy(*built(NITROGEN), error=CHEMICAL, **settings)
        return rq.estimate(program, shots="auto", seed=1, progress=False)

    result, seconds = timed(run)
    title = f"{NITROGEN}, energy in {result.total_shots:,} shots"
    say_result(title, result, MOLECULES[NITROGEN][-1], seconds)


def peers():
    """ffsim keeps no point group, and a step takes it long, so one of its factors is timed."""
    import ffsim

    for name in list(MOLECULES)[:2]:
        atoms, basis, frozen, _ = MOLECULES[name]
        field = scf.RHF(gto.M(atom=atoms, basis=basis, symmetry=True, verbose=0)).run()
        orbitals, electrons = field.mol.nao - frozen, field.mol.nelectron - 2 * frozen
        solver, exact = timed(mcscf.CASCI(field, orbitals, electrons).run)
        data = ffsim.MolecularData.from_scf(field, range(frozen, field.mol.nao))
        form = ffsim.DoubleFactorizedHamiltonian.from_molecular_hamiltonian(
            data.hamiltonian, tol=1e-4
        )
        state = ffsim.hartree_fock_state(data.norb, data.nelec)
        rotation = (state, form.orbital_rotations[1], data.norb, data.nelec)
        _, factor = timed(lambda given=rotation: ffsim.apply_orbital_rotation(*given, copy=False))
        say(
            f"{name}: PySCF finds {solver.e_tot:.6f} in {exact:.0f} s. A sweep of ffsim is "
            f"{len(form.orbital_rotations)} orbital rotations of {factor:.2g} s"
        )


def hubbard():
    model = qml.spin.fermi_hubbard("square", [4, 4], hopping=1, coulomb=4)
    doubles = [(1 - qml.Z(2 * k)) @ (1 - qml.Z(2 * k + 1)) for k in range(16)]
    settings = {"error": 0.01, "evolution": "trotter"}
    program = rq.time_evolution(model, neel(4, 4), qml.dot([1 / 64] * 16, doubles), 1, **settings)
    result, seconds = timed(lambda: rq.estimate(program, progress=False))
    say(f"Hubbard, 4 × 4: {result:.4f} in {seconds:.0f} s, converged: {result.converged}")
    say(f"A slice takes {slice_seconds(model, neel(4, 4), 2)[0]:.1f} s on 2 threads")


def hubbard_by_ffsim(steps=8):
    import ffsim

    hopping, _ = hubbard_integrals(4, 4, 4)
    model = ffsim.DiagonalCoulombHamiltonian(hopping, np.array([0 * hopping, 4 * np.eye(16)]))
    bits, size = np.reshape(neel(4, 4), (16, 2)).T, {"norb": 16, "nelec": (8, 8)}
    start = ffsim.slater_determinant(16, [np.flatnonzero(each).tolist() for each in bits])
    evolve = ffsim.simulate_trotter_diag_coulomb_split_op
    state, seconds = timed(
        lambda: evolve(start, model, 1, n_steps=steps, order=1, copy=False, **size)
    )
    strings = np.array(ffsim.addresses_to_strings(range(math.comb(16, 8)), 16, 8))
    rows = zip(strings, state.reshape(len(strings), -1), strict=True)
    doubles = sum(np.abs(row) ** 2 @ np.bitwise_count(up & strings) for up, row in rows) / 16
    say(f"ffsim: {doubles:.4f} from {steps} slices of {seconds / steps:.1f} s")


def models(circuits=10):
    """The shift and the damping of short signals, over what an adaptive design predicts."""
    program = rq.energy(*built(NITROGEN), error=CHEMICAL, evolution="trotter", **NITROGEN_PROMISES)
    terms, state, ancilla = program.circuit.function.args
    model = StepModel(program.circuit.info, ancilla, "partial", CHEMICAL)
    choices = [each for each in adaptive_steps(model, 60, np.inf, 0.2) if each.scales == (1, 4)]

    def signal(steps, duration, scale, seed=0):
        def circuit():
            hadamard_test(terms, state, ancilla, duration, evolution=steps.settings)
            return qml.expval(qml.X(ancilla)), qml.expval(qml.Y(ancilla))

        qnode = qml.QNode(circuit, qml.device("rqsvt.qubit"))
        return complex(*rq.extrapolate(qnode, scales=(scale,), samples=1, seed=seed)())

    trotter = choices[0]
    duration = 2 * trotter.unit * round(2.5 / trotter.unit)
    coarse, fine = (signal(trotter, duration, scale) for scale in (1, 4))
    shift = np.angle(coarse / fine) / duration / 3
    say(f"Trotter's shift, measured over predicted: {abs(shift) / trotter.shift:.2f}")

    alike = [each for each in choices if each.unit == 2 * trotter.unit and each.damping > 0.05]
    drawn = min(alike, key=lambda each: each.price("gates")[0])
    signals = np.array([signal(drawn, duration, 1, seed) for seed in range(circuits)])
    exponent = math.log(abs(coarse / signals.mean()))
    variance = (signals.real.var(ddof=1) + signals.imag.var(ddof=1)) / 2
    say(f"The damping, measured over predicted: {exponent / duration / drawn.damping:.2f}")
    # The spread is predicted for fixed times, whose design takes twice that damping.
    predicted = drawn.draw_variance * 2 * drawn.damping * duration
    say(f"The draws' spread, measured over predicted: {math.sqrt(variance / predicted):.2f}")


ROWS = (sweeps, water, nitrogen, energy, peers, hubbard, hubbard_by_ffsim, models)


def main(names=()):
    for row in ROWS:
        if row.__name__ in names or not names:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                pool.submit(row).result()


if __name__ == "__main__":
    main(sys.argv[1:])
