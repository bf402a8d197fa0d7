"""Where the library keeps machine code, and how much memory it believes that it has."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import pl_rqsvt as rq
from pl_rqsvt.support import memory

LIMITED = """
import resource, pl_rqsvt as rq
resource.setrlimit(resource.RLIMIT_AS, (6 << 30, 6 << 30))
chain = rq.long_range_ising(2)
for job in (
    lambda: rq.ground_state(chain, [0, 0], error=0.1, degree=10**7),
    lambda: rq.ground_state(chain, [0, 0], error=0.1, degree=10**4, method="direct"),
    lambda: rq.ground_state(chain, [0, 0], error=0.1, degree=10**6).angles,
):
    try:
        job()
    except rq.TooLargeError:
        print("refused")
"""


def test_machine_code_stays_outside_the_package_and_follows_what_it_inlines(tmp_path):
    package = tmp_path / "pl_rqsvt"
    shutil.copytree(Path(rq.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").write_text("")
    (package / "inlined.py").write_text("STEP = 1\n")
    (package / "kernel.py").write_text(
        "from pl_rqsvt.inlined import STEP\nfrom pl_rqsvt.support.jit import compiled\n"
        "@compiled\ndef after(x): return x + STEP\nprint(after(1), len(after.stats.cache_hits))"
    )
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "-B", "-c", "import pl_rqsvt.kernel"]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run(), run()] == [["2", "0"], ["2", "1"]]
    (package / "inlined.py").write_text("STEP = 5\n")
    assert run() == ["6", "0"]
    assert not list(package.rglob("__pycache__"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")
def test_a_process_limit_gives_a_refusal_and_no_crash():
    assert subprocess.check_output([sys.executable, "-c", LIMITED]).split() == [b"refused"] * 3


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_a_containers_limit_binds(tmp_path, monkeypatch, line, file):
    (tmp_path / "cgroup").write_text(f"7:cpu:/other\n{line}\n")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"{1 << 30}\n")
    (tmp_path / "memory.max").write_text("max\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    with pytest.raises(rq.TooLargeError, match=r"0\.75 GiB can be used"):
        rq.long_range_ising(12).sparse_matrix(range(24))


def test_the_installed_memory_binds_on_windows(monkeypatch):
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: SimpleNamespace(total=1 << 30))
    monkeypatch.setattr(memory, "sys", type("Sys", (), {"platform": "win32", "maxsize": 2**63}))
    assert memory.usable() == 3 << 28
