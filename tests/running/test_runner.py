"""A run can be interrupted, and leaves its process as it found it."""

import signal
import subprocess
import sys
import time

from examples import ignore_budget_warnings
from run_helpers import THREE_SPINS_SCRIPT, wait_for_lines


def test_ctrl_c_stops_a_kernel_that_would_run_for_days(tmp_path):
    path = tmp_path / "run.jsonl"
    command = THREE_SPINS_SCRIPT + (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "rq.estimate(program, scales=(1, 10**10), samples=2, budget=4, checkpoint=sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", command, path], stderr=subprocess.PIPE) as process:
        try:
            wait_for_lines(path, 2)
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert path.read_text().count("\n") == 2


@ignore_budget_warnings
def test_an_estimate_leaves_the_start_method_open():
    script = (
        "import multiprocessing, pennylane as qml, pl_rqsvt as rq\n"
        "rq.estimate(rq.ground_state(qml.X(0) + qml.Z(0), [1], error=0.1), seed=1)\n"
        "multiprocessing.set_start_method('spawn')"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
