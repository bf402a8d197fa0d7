"""The filter and the phase as read-outs of an energy: shots and gates, all counted."""

from typing import NamedTuple

from energies import CHEMICAL, MOLECULES

import pl_rqsvt as rq

EVOLUTIONS = ("qdrift", "partial", "trotter")


class Cost(NamedTuple):
    qubits: int
    shots: int
    cnots: float
    total_gates: float


def counted(program):
    found = rq.resources(program, shots="auto")
    return Cost(found.qubits, found.total_shots, found.cnots, found.total_gates)


def print_row(molecule, readout, evolution, cost):
    print(
        f"{molecule:<9}{readout:<36}{evolution:<9}{cost.qubits:>7}{cost.shots:>10.2g}"
        f"{cost.cnots:>10.1e}{cost.total_gates:>10.1e}",
        flush=True,
    )


def small_molecule(name):
    make, _, cap = MOLECULES[name]
    molecule = make()
    for evolution in EVOLUTIONS:
        settings = {"error": CHEMICAL, "evolution": evolution}
        filtered = rq.ground_state(*molecule, **settings)
        print_row(name, "filter", evolution, counted(filtered))
        blind = rq.ground_state(*molecule, diagonalise=False, **settings, **filtered.promises)
        print_row(name, "filter, diagonalise=False", evolution, counted(blind))
        phase = rq.energy(*molecule, **settings)
        print_row(name, "phase", evolution, counted(phase))
        readout = f"phase, max_cnots={cap:,}"
        try:
            capped = rq.energy(*molecule, max_cnots=cap, **settings)
        except rq.TooLargeError as refusal:
            print(f"{name:<9}{readout:<36}{evolution:<9}{str(refusal).split('; ')[-1]}")
        else:
            print_row(name, readout, evolution, counted(capped))


def main(names=("H4", "LiH", "H2O")):
    print(f"{f'{CHEMICAL:g} Ha':<54}{'qubits':>7}{'shots':>10}{'CNOTs':>10}{'gates':>10}")
    for name in names:
        small_molecule(name)
