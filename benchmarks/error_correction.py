"""``energy`` beside double factorization on a surface code, and both beside a second estimator."""

import resource
import time

from counts import LARGE
from problems import WATER, hydrogens

import pl_rqsvt as rq

ERROR, GAP, OVERLAP = 1.6e-3, 0.25, 0.9
BOHR = 0.529177210903
MACHINE = rq.SurfaceCode(error_rate=1e-3, cycle_time=1e-6)
MOLECULES = {
    "H10": lambda: hydrogens(10, 1.4 * BOHR, "sto-6g"),
    "H30": lambda: hydrogens(30, 1.4 * BOHR, "sto-6g"),
    "water": lambda: rq.molecule(WATER, "cc-pvdz"),
    **{name: lambda each=each: rq.molecule(*each) for name, each in LARGE.items()},
}


def by_qualtran(counted):
    """Physical qubits and hours of the deepest circuit, by the model of arXiv:1812.01238.

    Two factories make a Toffoli in about the time that our model gives one.
    """
    from qualtran.resource_counting import GateCounts
    from qualtran.surface_code import gidney_fowler_model as model

    cost, _, _ = model.get_ccz2t_costs_from_grid_search(
        n_logical_gates=GateCounts(toffoli=round(counted.toffolis)),
        n_algo_qubits=counted.logical_qubits,
        phys_err=MACHINE.error_rate,
        error_budget=counted.fault_probability,
        cycle_time_us=MACHINE.cycle_time * 1e6,
        factory_iter=tuple(model.iter_ccz2t_factories(n_factories=2)),
        data_block_iter=tuple(model.iter_simple_data_blocks(7, 45)),
    )
    return cost.footprint, cost.duration_hr


def print_row(name, counted, seconds):
    qubits, hours = by_qualtran(counted)
    ratios = counted.physical_qubits / qubits, counted.deepest_hours / hours
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    is_missed = seconds > 60 or not all(0.5 < ratio < 2 for ratio in ratios)
    print(
        f"{name:<9}{counted.method:<22}{counted.logical_qubits:>7}{counted.toffolis:>10.2g}"
        f"{counted.total_toffolis:>10.2g}{counted.total_shots:>7}{counted.physical_qubits:>10.2g}"
        f"{counted.deepest_hours:>9.3g}{counted.hours:>9.3g}{ratios[0]:>8.2f}{ratios[1]:>6.2f}"
        f"{seconds:>6.0f}{peak:>5.1f}{'  MISSED' * is_missed}",
        flush=True,
    )


def main(names=MOLECULES):
    print(
        f"{'':<31}{'logical':>7}{'deepest':>10}{'Toffolis':>10}{'shots':>7}{'physical':>10}"
        f"{'deepest':>9}{'hours':>9}{'over Qualtran':>14}{'s':>6}{'GB':>5}"
    )
    for name in names:
        molecule, start = MOLECULES[name](), time.perf_counter()
        cheaper = rq.reduce_cost(molecule, error=ERROR)
        print(f"reduce_cost took {time.perf_counter() - start:.0f} s", flush=True)
        start = time.perf_counter()
        program = rq.energy(*cheaper, error=ERROR, gap=GAP, overlap=OVERLAP, minimize="toffolis")
        counted = rq.fault_tolerant_resources(program, machine=MACHINE)
        print_row(name, counted, time.perf_counter() - start)
        start = time.perf_counter()
        counted = rq.qubitization_resources(molecule, error=ERROR, overlap=OVERLAP, machine=MACHINE)
        print_row("", counted, time.perf_counter() - start)
