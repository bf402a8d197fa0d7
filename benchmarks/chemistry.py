"""Building and reading Hamiltonians."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import openfermion
import pyscf
from measuring import best_times, report
from scipy import sparse

import pl_rqsvt as rq
from pl_rqsvt.chemistry.fermions import jordan_wigner

ETHANE = """
import re, pathlib, pl_rqsvt as rq
whole, guess = rq.molecule('''C 0 0 0.768; C 0 0 -0.768; H -1.0192 0 1.1573; H 0.5096 0.8826 1.1573
H 0.5096 -0.8826 1.1573; H 1.0192 0 -1.1573; H -0.5096 0.8826 -1.1573
H -0.5096 -0.8826 -1.1573''', '6-31g')
kept = whole.truncate(2.5e-4)
promises = {'gap': 0.25, 'threshold': -79.2, 'overlap': 0.1}
rq.resources(rq.ground_state(kept, guess, error=0.01, amplify=True, **promises))
print(re.search(r'VmHWM:\\s*(\\d+)', pathlib.Path('/proc/self/status').read_text())[1])
"""


def transform():
    water = pyscf.gto.M(atom="O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587", basis="6-31g", verbose=0)
    field = pyscf.scf.RHF(water).run()
    one_body = field.mo_coeff.T @ field.get_hcore() @ field.mo_coeff
    two_body = pyscf.ao2mo.restore(1, pyscf.ao2mo.kernel(water, field.mo_coeff), water.nao)
    one, two = openfermion.chem.molecular_data.spinorb_from_spatial(
        one_body, two_body.transpose(0, 2, 3, 1)
    )
    theirs = partial(openfermion.jordan_wigner, openfermion.InteractionOperator(0.0, one, two / 2))

    def ours():
        return jordan_wigner(0.0, one_body, sparse.coo_array(two_body.reshape(water.nao**2, -1)))

    assert abs(rq.PauliSum(theirs()).one_norm - ours().one_norm) < 1e-4
    fast, slow = best_times(ours, theirs)
    report(
        "water in 6-31G: speed over OpenFermion's jordan_wigner",
        slow / fast,
        f"{fast * 1e3:.0f} ms",
        at_least=20,
    )


def reading(folder):
    rng = np.random.default_rng(1)
    writers = {
        "table": lambda terms: "\n".join(f"{label},{value}" for label, value in terms),
        "JSON": lambda terms: "{" + ",".join(f'"{label}": {value}' for label, value in terms) + "}",
        "OpenFermion": lambda terms: " +\n".join(
            f"{value} "
            f"[{' '.join(f'{letter}{k}' for k, letter in enumerate(label) if letter != 'I')}]"
            for label, value in terms
        ),
    }
    terms = [("".join(row), rng.normal()) for row in rng.choice(list("IXYZ"), (200_000, 30))]
    for name, write in writers.items():
        paths = [Path(folder, str(count)) for count in (20_000, 200_000)]
        for path in paths:
            path.write_text(write(terms[: int(path.name)]))
        short, long = best_times(*(partial(rq.read_hamiltonian, path) for path in paths), rounds=5)
        report(
            f"{name}: time for ten times the terms",
            long / short,
            f"{long:.1f} s for 200,000",
            at_most=12,
        )


def drawing():
    """The cost of a draw, where the state is small enough for draws to matter."""
    import kernels

    rng = np.random.default_rng(1)
    dense = rng.normal(size=(1024, 1024, 2)) @ [1, 1j]
    many = rq.PauliSum(dense + dense.conj().T)
    few = many.truncate(many.one_norm - np.sort(np.abs(many.coefficients))[-10:].sum() + 1e-3)
    small, large = best_times(*(kernels.compiled(each, 8, 1, 500_000) for each in (few, many)))
    report(f"a step on 10 qubits: {len(many):,} terms over {len(few)}", large / small)


def main():
    transform()
    kilobytes = int(subprocess.check_output([sys.executable, "-c", ETHANE]))
    report(
        "ethane from geometry to resources: peak memory in GB", kilobytes * 1024 / 1e9, at_most=1
    )
    with tempfile.TemporaryDirectory() as folder:
        reading(folder)
    drawing()
