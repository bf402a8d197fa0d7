"""``eigenstate``: its CNOTs beside the ground state's, two molecules, and its coverage."""

import time
import warnings

import numpy as np
import pennylane as qml
from problems import basis_state, hydrogens, pauli_sum
from pyscf import fci, gto, mcscf, scf

import pl_rqsvt as rq

CHEMICAL = 1.6e-3
SEEDS = 200
NITROGEN = "N 0 0 0; N 0 0 1.098"


def active_space(atoms, basis, orbitals, electrons, spin=0):
    system = gto.M(atom=atoms, basis=basis, spin=spin, verbose=0)
    return mcscf.CASCI(scf.RHF(system).run(conv_tol=1e-11), orbitals, electrons)


def exact_states(space, spin):
    """The energies and CI vectors of PySCF's lowest distinct levels of a spin."""
    count = sum(space.nelecas)
    electrons = (count + spin) // 2, (count - spin) // 2
    one_body, core = space.get_h1eff()
    places, matrix = fci.direct_spin1.pspace(
        one_body, space.get_h2eff(), space.ncas, electrons, np=10_000
    )
    energies, vectors = np.linalg.eigh(matrix)
    found = []
    for energy, vector in zip(energies[:30] + core, vectors[np.argsort(places)].T, strict=False):
        is_new = not found or energy > found[-1][0] + 1e-6
        if is_new and abs(fci.spin_square(vector, space.ncas, electrons)[1] - spin - 1) < 0.1:
            found.append((energy, vector))
    return found


def half_width(result):
    return result.interval[1] - result.value


def count_nitrogen():
    """The CNOTs of the deepest circuit that each run took, by Trotter and from exact means."""
    settings = {"error": CHEMICAL, "evolution": "trotter", "sector": "guess"}
    for basis in ("cc-pvdz", "sto-3g"):
        space = active_space(NITROGEN, basis, 6, 6)
        hamiltonian, guess = rq.molecule(space)
        singlets, triplets = ([each[0] for each in exact_states(space, s)] for s in (0, 2))
        # Move one electron from σ to π*. The order of σ and π depends on the basis.
        sigma, moved = 0 if basis == "cc-pvdz" else 2, list(guess)
        moved[2 * sigma], moved[6] = 0, 1
        penalised = rq.eigenstate(hamiltonian, moved, level=1, **settings)
        energy = penalised.promises["between"][0]
        pi_g = min(singlets, key=lambda each: abs(each - energy))
        # As a plain operator, the Hamiltonian no longer says that it is a molecule's.
        notched = rq.eigenstate(hamiltonian.to_pennylane(), moved, level=1, **settings)
        promised = {**notched.promises, "diagonalise": False}
        programs = {
            "ground state": (rq.ground_state(hamiltonian, guess, **settings), singlets[0]),
            "1Πg, spin penalty": (penalised, pi_g),
            "1Πg, notch": (notched, pi_g),
            "1Πg, promises alone": (
                rq.eigenstate(hamiltonian, moved, level=1, **promised, **settings),
                pi_g,
            ),
            "lowest triplet": (
                rq.eigenstate(hamiltonian, None, level=0, spin=2, **settings),
                triplets[0],
            ),
            "first excited singlet": (
                rq.eigenstate(hamiltonian, None, level=1, spin=0, **settings),
                singlets[1],
            ),
        }
        print(f"{f'N2, CAS(6,6)/{basis}':<26}{'overlap':>8}{'CNOTs':>10}{'ratio':>7}{'off by':>10}")
        ground = None
        for name, (program, exact) in programs.items():
            result = rq.estimate(program, progress=False)
            cnots = rq.resources(program, scales=result.scales).cnots
            ground = ground or cnots
            is_right = result.converged and abs(result.value - exact) <= half_width(result)
            print(
                f"{name:<26}{program.promises['overlap']:>8.2f}{cnots:>10.3g}{cnots / ground:>7.1f}"
                f"{result.value - exact:>+10.1e}{'' if is_right else '  MISSED'}"
            )


def show(name, result, exact):
    shots = getattr(result, "total_shots", None)
    is_right = result.converged and abs(result.value - exact) <= half_width(result)
    print(
        f"{name:<24}{result.value:>12.5f} ± {half_width(result):.5f}{exact:>12.5f}"
        f"{f'{shots:.2g}' if shots else '':>10}{'' if is_right else '  MISSED'}"
    )


def run_molecules():
    print(f"{'with shots':<24}{'measured':>12}{'PySCF':>22}{'shots':>10}")
    start = time.process_time()
    space = active_space("C 0 0 0; H 0 0.99 0.42; H 0 -0.99 0.42", "cc-pvdz", 6, 6, spin=2)
    hamiltonian, found = rq.molecule(space).hamiltonian, []
    for spin in (0, 2):
        program = rq.eigenstate(
            hamiltonian, None, level=0, spin=spin, error=CHEMICAL / 2, evolution="trotter"
        )
        result = rq.estimate(program, shots="auto", seed=spin, progress=False)
        found.append((result, exact_states(space, spin)[0][0]))
        show(f"CH2, spin={spin}", *found[-1])
    (singlet, exact_singlet), (triplet, exact_triplet) = found
    show("CH2, gap", singlet - triplet, exact_singlet - exact_triplet)

    space = active_space("Li 0 0 0; H 0 0 1.6", "sto-3g", 6, 4)
    lih, (energy, vector) = rq.molecule(space), exact_states(space, 0)[1]
    dipole = scf.hf.dip_moment(space.mol, space.make_rdm1(ci=vector), unit="AU", verbose=0)[2]
    for name, observable, error, exact in (
        ("energy", None, CHEMICAL, energy),
        ("dipole", lih.dipole[2], 0.01, dipole),
    ):
        program = rq.eigenstate(
            lih.hamiltonian, None, observable, level=1, spin=0, error=error, evolution="trotter"
        )
        show(f"LiH, S1, {name}", rq.estimate(program, shots="auto", seed=1, progress=False), exact)
    print(f"{time.process_time() - start:.0f} core seconds")


def problem(hamiltonian, guess, observable, level, shots, **settings):
    """A program, its shots, and its value by dense algebra."""
    hamiltonian = rq.PauliSum(hamiltonian)
    matrix = hamiltonian.sparse_matrix().toarray()
    values, vectors = np.linalg.eigh(matrix)
    state = basis_state(guess) if len(guess) == len(hamiltonian.wires) else guess
    amplitudes, labels = (
        vectors.conj().T @ state,
        np.unique(values.round(8), return_inverse=True)[1],
    )
    label = np.flatnonzero(np.bincount(labels, np.abs(amplitudes) ** 2) >= 1e-4)[level]
    vector = vectors @ (amplitudes * (labels == label))
    if observable is not None:
        matrix = rq.PauliSum(observable, hamiltonian.wires).sparse_matrix().toarray()
    exact = np.vdot(vector, matrix @ vector).real / np.vdot(vector, vector).real
    return rq.eigenstate(hamiltonian, guess, observable, level=level, **settings), shots, exact


def picked_singlet(shots, **settings):
    """The dipole of LiH's first excited singlet, from a guess without the triplet just below."""
    space = active_space("Li 0 0 0; H 0 0 1.6", "sto-3g", 5, 2)
    lih, vector = rq.molecule(space), exact_states(space, 0)[1][1]
    exact = scf.hf.dip_moment(space.mol, space.make_rdm1(ci=vector), unit="AU", verbose=0)[2]
    program = rq.eigenstate(lih.hamiltonian, None, lih.dipole[2], level=1, spin=0, **settings)
    return program, shots, exact


def random_problem(seed):
    """Any level of a random Pauli sum, with an energy for odd seeds. Trotter draws nothing."""
    rng = np.random.default_rng([2031, seed])
    hamiltonian = rq.PauliSum(pauli_sum(rng, 3, int(rng.integers(6, 20))))
    vectors = np.linalg.eigh(hamiltonian.sparse_matrix().toarray())[1]
    amplitudes = 10 ** rng.uniform(-1, 0, len(vectors)) * np.exp(7j * rng.random(len(vectors)))
    guess = vectors @ amplitudes / np.linalg.norm(amplitudes)
    settings = {"error": 10 ** rng.uniform(-3.5, -1.5), "evolution": "trotter"}
    observable = None if seed % 2 else qml.X(0)
    return problem(hamiltonian, guess, observable, int(rng.integers(1, 4)), None, **settings)


def problems():
    twisted = rq.PauliSum(pauli_sum(np.random.default_rng(2031), 3, 12))
    pair = 0.7 * qml.X(0) - 0.5 * qml.Z(1) + 0.3 * qml.Y(0) @ qml.Y(1) + 0.2 * qml.Z(0) @ qml.X(1)

    def mixed(hamiltonian, *amplitudes):
        vectors = np.linalg.eigh(rq.PauliSum(hamiltonian).sparse_matrix().toarray())[1]
        state = vectors[:, : len(amplitudes)] @ amplitudes
        return hamiltonian, state / np.linalg.norm(state)

    h2, h4 = hydrogens(2, 1.2)[0], hydrogens(4, 1.1)[0]
    open_shell, pair_of_z = [1, 1, 1, 0, 0, 1, 0, 0], qml.Z(2) @ qml.Z(3)
    trotter, drawn = {"evolution": "trotter"}, {"evolution": rq.Partial(0.5)}
    crowded = mixed(twisted, 0.3, 0.5, 0.7, 0.4j, 0.1)
    return {
        "two spins, X, qDRIFT": lambda: problem(
            *mixed(pair, 0.3, 0.9, 0.3j), qml.X(0), 1, None, error=0.1
        ),
        "H2 singlet, qDRIFT": lambda: problem(h2, [1, 0, 0, 1], None, 1, None, error=0.01),
        "H4 singlet, shots": lambda: problem(
            h4, open_shell, None, 1, "auto", error=5e-3, **trotter
        ),
        "H4 singlet, drawn": lambda: problem(h4, open_shell, None, 1, None, error=5e-3, **drawn),
        "H4 triplet, ZZ, shots": lambda: problem(
            h4, open_shell, pair_of_z, 0, "auto", error=0.02, sector="guess", **trotter
        ),
        "five levels, energy, drawn": lambda: problem(*crowded, None, 2, None, error=0.02, **drawn),
        "five levels, Z, shots": lambda: problem(
            *crowded, qml.Z(0), 2, "auto", error=0.02, **trotter
        ),
        "LiH singlet, dipole, drawn": lambda: picked_singlet(None, error=0.05, **drawn),
    }


def calibrate(seeds=SEEDS):
    title = f"eigenstate, {seeds} seeds"
    print(f"{title:<28}{'covered':>8}{'converged':>11}{'width':>7}{'seconds':>9}")
    for name, make in problems().items():
        start, (program, shots, exact) = time.process_time(), make()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rq.RQSVTWarning)
            runs = [rq.estimate(program, shots=shots, seed=s, progress=False) for s in range(seeds)]
        misses, widths, converged = np.array(
            [(abs(r.value - exact), half_width(r), r.converged) for r in runs]
        ).T
        print(
            f"{name:<28}{np.mean(misses <= widths):>8.1%}{converged.mean():>11.1%}"
            f"{np.median(widths) / np.quantile(misses, 0.95):>7.2f}"
            f"{time.process_time() - start:>9.1f}",
            flush=True,
        )


def calibrate_exact_means(count=SEEDS):
    runs = [(rq.estimate(p, progress=False), x) for p, _, x in map(random_problem, range(count))]
    covered = np.mean([abs(result.value - exact) <= half_width(result) for result, exact in runs])
    converged = np.mean([result.converged for result, _ in runs])
    print(f"{f'{count} random sums, Trotter':<28}{covered:>8.1%}{converged:>11.1%}")


def main():
    count_nitrogen()
    run_molecules()
    calibrate()
    calibrate_exact_means()
