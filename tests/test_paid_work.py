"""Local stand-ins only. Nothing here leaves the machine."""

import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pennylane as qml
import pytest

import pl_rqsvt as rq

pytestmark = pytest.mark.filterwarnings(
    "ignore::pl_rqsvt.BudgetWarning", "ignore::DeprecationWarning"
)


def coin(observable=None):
    """Its value is 0, and all its circuits are the same."""
    return rq.Program(lambda _: qml.Hadamard(0), [], observable or qml.Z(0), error=0.05)


def seeded(name):
    import jax
    from qiskit_aer import AerSimulator

    if name == "jax":
        return qml.device("default.qubit", wires=1, seed=jax.random.PRNGKey(1))
    if name == "options":
        options = {"simulator": {"seed_simulator": 1}}
        return qml.device("qiskit.remote", wires=1, backend=AerSimulator(), options=options)
    return qml.device(name, wires=1, backend=AerSimulator(seed_simulator=1))


@pytest.mark.parametrize("name", ["jax", "options", "qiskit.remote", "qiskit.aer"])
def test_a_seeded_simulator_does_not_repeat_its_noise(name):
    settings = {"shots": 400, "samples": 12, "budget": 12, "batch_size": 1, "seed": 1}
    result = rq.estimate(coin(), device=seeded(name), **settings)
    # A standard deviation from 12 samples has a relative error of 0.21.
    assert result.stderr == pytest.approx(1 / np.sqrt(12 * 400), rel=3 * 0.21)


def test_noise_that_repeats_is_noticed_and_counted_once():
    circuits = rq.Circuits(coin(), samples=50, shots=1000, seed=1)
    with pytest.warns(rq.RQSVTWarning, match="repeat its shot noise"):
        result = circuits.combine([{"0": 490, "1": 510}] * 50, order="pennylane")
    assert not result.converged and result.stderr == pytest.approx(1000**-0.5, rel=0.01)


class Paid(qml.devices.DefaultQubit):
    """Takes a job for each tape, as qiskit.remote does, and fails at one of them."""

    name = "qiskit.remote"

    def __init__(self, failing=None, **settings):
        super().__init__(wires=1, seed=1, **settings)
        self.failing, self.finished = failing, 0

    def execute(self, circuits, execution_config=None):
        for _ in circuits:
            if self.finished == self.failing:
                raise ConnectionError("the job failed")
            self.finished += 1
        return super().execute(circuits, execution_config)


def test_nothing_finished_is_lost_or_paid_for_twice(tmp_path):
    program = coin(qml.X(0) + qml.Y(0) + qml.Z(0))
    settings = {"shots": 100, "samples": 10, "budget": 30, "seed": 1}
    with pytest.raises(ConnectionError):
        rq.estimate(program, device=Paid(29), checkpoint=tmp_path / "run", **settings)
    resumed = rq.estimate(
        program, device=(second := Paid()), checkpoint=tmp_path / "run", **settings
    )
    assert second.finished == 1 and resumed == rq.estimate(program, device=Paid(), **settings)


def test_a_budget_holds_under_jit():
    import jax

    program = rq.Program(lambda a: qml.RY(a[0], 0), [0.3], qml.Z(0), error=0.1)
    device = Paid()
    compiled = jax.jit(rq.objective(program, device=device, shots=10, samples=2, seed=1, budget=7))
    with pytest.raises(Exception, match="budget has 1 circuits left"):
        for _ in range(9):
            compiled(jax.numpy.array([0.3])).block_until_ready()
    assert 3 <= device.finished <= 7


def test_a_backend_is_judged_and_not_the_plugins_name():
    from qiskit.providers.fake_provider import GenericBackendV2

    device = qml.device("qiskit.aer", wires=2, backend=GenericBackendV2(2, noise_info=False))
    with pytest.raises(rq.TooLargeError, match="runs only within budget"):
        rq.estimate(coin(), device=device, shots=10)


@pytest.mark.filterwarnings("ignore::pennylane.exceptions.PennyLaneDeprecationWarning")
def test_a_devices_own_shots_give_way():
    assert rq.estimate(coin(), device=Paid(shots=1000), shots=100, samples=2, budget=2).shots == 100


def test_plugins_run_in_other_processes_or_are_refused_first():
    settings = {"shots": 100, "samples": 8, "seed": 1}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = rq.estimate(coin(), device="qiskit.aer", executor=pool, **settings)
        assert abs(result.value) < 4 / np.sqrt(800)
        with pytest.raises(TypeError, match="cannot be sent"):
            rq.estimate(coin(), device="cirq.simulator", executor=pool, **settings)


class FailsOnce(qml.devices.DefaultQubit):
    def execute(self, circuits, execution_config=None):
        if len(circuits) == 1:
            raise ConnectionError("the job failed")
        time.sleep(0.3)
        return super().execute(circuits, execution_config)


def test_dask_keeps_what_was_running_when_a_batch_failed(tmp_path):
    from distributed import Client

    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    settings = {"shots": 10, "samples": 5, "batch_size": 2, "checkpoint": tmp_path / "run"}
    with (
        Client(processes=False, n_workers=1, threads_per_worker=3, **local) as client,
        pytest.raises(ConnectionError),
    ):
        rq.estimate(coin(), device=FailsOnce(), executor=client, **settings)
    assert (tmp_path / "run").read_text().count('"mean"') == 2


def test_qasm_passes_a_strict_parser():
    from qiskit import qasm2

    program = rq.Program(lambda _: qml.RX(1e-5, 0), [], qml.Z(0), error=1)
    text = next(rq.Circuits(program, samples=2, shots=1).qasm())
    assert qasm2.loads(text, strict=True).data[0].params == [1e-5]


def test_an_estimate_leaves_the_start_method_open():
    script = (
        "import multiprocessing, pennylane as qml, pl_rqsvt as rq\n"
        "rq.estimate(rq.ground_state(qml.X(0) + qml.Z(0), [1], error=0.1))\n"
        "multiprocessing.set_start_method('spawn')"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
