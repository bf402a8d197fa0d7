"""Two runs on one checkpoint: the lock, and the tie of each line to its header."""

import json
import subprocess
import sys
from dataclasses import replace

import filelock
import pytest
import stored_calls as calls
from run_helpers import THREE_SPINS_SCRIPT, three_spins, wait_for_lines
from sample_files import STORED

import pl_rqsvt as rq
from pl_rqsvt.running import runner
from pl_rqsvt.storage import line_file
from pl_rqsvt.storage.checkpoint import Checkpoint
from pl_rqsvt.storage.fingerprints import digest

# It forks a worker, as a process pool does, and both then wait until their input is closed.
STALLED_RUN = """
import os
from pl_rqsvt.running import runner
run_batch, seen = runner.run_batch, []
def stalled(*given):
    if seen:
        os.fork()
        print(flush=True)
        sys.stdin.read()
        os._exit(0)
    seen.append(1)
    return run_batch(*given)
runner.run_batch = stalled
rq.estimate(program, seed=7, checkpoint=sys.argv[1])
"""


def lines_of(path):
    return path.read_text().splitlines(keepends=True)


def assert_refused(program, path, message, **settings):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        rq.estimate(program, checkpoint=path, **settings)
    assert path.read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="the run forks")
def test_a_running_process_has_the_file_and_a_killed_one_frees_it(tmp_path, monkeypatch):
    path = tmp_path / "run.jsonl"
    command = [sys.executable, "-c", THREE_SPINS_SCRIPT + STALLED_RUN, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        wait_for_lines(path, 2)
        assert process.stdout.readline() and process.stdout.readline()
        with monkeypatch.context() as patched:
            patched.setattr(runner, "run_batch", None)
            assert_refused(three_spins(), path, "in use by another run")
        process.kill()
        process.wait()
        assert rq.estimate(three_spins(), checkpoint=path) == rq.estimate(three_spins(), seed=7)
    assert list(tmp_path.iterdir()) == [path]


def test_of_two_runs_that_found_no_file_the_later_is_refused(tmp_path, qubit, monkeypatch):
    path, bind = tmp_path / "run.jsonl", Checkpoint.bind

    def overtaken(*given):
        monkeypatch.setattr(Checkpoint, "bind", bind)
        rq.estimate(calls.selected(), seed=1, checkpoint=path)
        bind(*given)

    monkeypatch.setattr(Checkpoint, "bind", overtaken)
    with pytest.raises(ValueError, match="by another run while this one was starting"):
        rq.estimate(qubit(error=0.1), seed=1, checkpoint=path)
    before = path.read_bytes()
    assert rq.estimate(calls.selected(), checkpoint=path) == rq.estimate(calls.selected(), seed=1)
    assert path.read_bytes() == before


def test_only_a_finished_file_opens_where_nothing_can_be_written(tmp_path, qubit, monkeypatch):
    def read_only(path, _):
        raise PermissionError(13, "Permission denied", str(path))

    path = tmp_path / "run.jsonl"
    expected = rq.estimate(qubit(error=0.1), seed=1, checkpoint=path)
    # A folder's permissions would not stop a test that runs as root.
    monkeypatch.setattr(line_file, "FileIO", read_only)
    monkeypatch.setattr(runner, "run_batch", None)
    assert rq.estimate(qubit(error=0.1), checkpoint=path) == expected
    path.write_text("".join(lines_of(path)[:2]))
    with pytest.raises(PermissionError, match="must be writable"):
        rq.estimate(qubit(error=0.1), checkpoint=path)


def test_without_locks_the_batches_of_another_header_are_refused(tmp_path, qubit, monkeypatch):
    def unsupported(*_, **__):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr(filelock, "lock_descriptor", unsupported)
    own, other = tmp_path / "own", tmp_path / "other"
    rq.estimate(qubit(error=0.1), seed=1, checkpoint=own)
    rq.estimate(calls.selected(), seed=1, checkpoint=other)
    header, *batches = lines_of(own)
    for text, message in [
        (header + lines_of(other)[1], "line 2 .*of another header"),
        (header.replace('"seed": 1', '"seed": 2') + batches[0], "of another header"),
        (header + batches[0] + lines_of(other)[0], "line 3 .*second header"),
    ]:
        own.write_text(text)
        assert_refused(qubit(error=0.1), own, message)


def test_an_old_file_of_two_runs_is_refused_where_that_shows(tmp_path):
    own, other = (lines_of(STORED / f"{name}-v3.jsonl") for name in ("trotter", "tapered"))
    program, path = calls.THIRD_CHECKPOINTS["trotter-v3"][0](), tmp_path / "run.jsonl"

    def line(**changes):
        record = json.loads(own[1]) | changes
        del record["check"]
        return json.dumps({**record, "check": digest(record)}) + "\n"

    foreign_mean = json.loads(other[1])["mean"]
    path.write_text("".join([*own, *other]))
    assert_refused(program, path, "second header, so two runs")
    path.write_text("".join([own[0], line(mean=foreign_mean), *own[1:]]))
    assert_refused(program, path, "different results for the same circuits")

    path.write_text("".join([*own, line(mean=foreign_mean, count=5)]))
    with pytest.warns(rq.RQSVTWarning, match="some circuits twice"):
        doubtful = rq.estimate(program, checkpoint=path)
    # Two runs of the very same call do no harm.
    path.write_text("".join([*own, *own[1:]]))
    assert rq.estimate(program, checkpoint=path) == replace(doubtful, converged=True, warnings=())
