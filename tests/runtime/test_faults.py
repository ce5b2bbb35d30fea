"""Each fault is caused for real, in a run of the command."""

import os
import resource
import signal
import subprocess
import sys

import pytest

from tests.runtime.runs import Run, children, is_running, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks at processes through /proc")


def in_namespaces(*flags):
    prefix = ["unshare", "--map-root-user", *flags]
    try:
        subprocess.run([*prefix, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this system gives no private namespaces")
    return prefix


@pytest.mark.parametrize(
    ("script", "fault", "words"),
    [
        ("crash", "crash", "crashed (Segmentation fault) in faulty"),
        ("raise", "crash", "ZeroDivisionError"),
        ("hang", "hang", "was silent"),
        ("leak", "out_of_memory", "ran out of memory (it held"),
        ("gulp", "out_of_memory", "ran out of memory in faulty"),
    ],
)
def test_a_failed_worker_is_replaced_by_one_that_gets_the_incumbent(tmp_path, script, fault, words):
    run = Run(tmp_path, script, "--target", 7, "--memory-limit", 0.3).finish()
    assert (run.status, run.objectives()) == (0, [5, 7])
    assert run.record["faults"][fault] == 1
    assert run.record["heuristics"]["faulty"]["failures"] >= 1
    assert words in run.errors


def test_an_announced_silence_is_no_hang(tmp_path):
    run = Run(tmp_path, "long_solve", "--target", 7).finish()
    assert (run.status, run.objectives()) == (0, [7])
    assert not run.record["faults"].get("hang")


@pytest.mark.parametrize(("number", "fault"), [(signal.SIGSTOP, "stopped"), (signal.SIGKILL, "crash")])
def test_a_worker_that_gets_a_signal_is_replaced(tmp_path, number, fault):
    with Run(tmp_path, "climb") as run:
        (victim,) = run.workers(1)
        os.kill(victim, number)
        wait_for(lambda: not is_running(victim))
        reached = len(run.objectives())
        wait_for(lambda: len(run.objectives()) > reached + 2)
        run.process.terminate()
        assert run.finish().record["faults"] == {fault: 1}


@pytest.mark.parametrize("script", ["keep_crashing", "keep_raising"])
def test_a_heuristic_that_keeps_failing_is_retired(tmp_path, script):
    run = Run(tmp_path, script, "--target", 2).finish()
    assert run.record["ended"] == "target"
    assert run.record["faults"]["retired"] == 1
    assert "faulty keeps failing" in run.errors


def test_a_run_whose_workers_all_die_ends(tmp_path):
    run = Run(tmp_path, "always_crash").finish()
    assert (run.status, run.record["status"], run.record["ended"]) == (1, "no_solution", "workers_lost")


@pytest.mark.parametrize(("number", "send"), [(signal.SIGTERM, os.kill), (signal.SIGTERM, os.killpg), (2, os.killpg)])
def test_a_stop_signal_ends_the_run_with_its_best_solution(tmp_path, number, send):
    with Run(tmp_path, "deaf", "--threads", 2) as run:
        workers = run.workers(2)
        wait_for(run.objectives)
        send(run.process.pid, number)
        record = run.finish().record
    assert (run.status, run.errors) == (0, "")
    assert (record["ended"], record["objective"], record["faults"]) == ("interrupted", 5, {})
    wait_for(lambda: not any(map(is_running, workers)))


@pytest.mark.parametrize("script", ["flood", "deaf"])
def test_sigkill_leaves_complete_files_and_no_worker(tmp_path, script):
    with Run(tmp_path, script, "--threads", 2) as run:
        workers = run.workers(2)
        wait_for(run.objectives)
        run.process.kill()
        run.finish()
    wait_for(lambda: not any(map(is_running, workers)))
    run.assert_consistent()


def test_the_limit_ends_workers_that_ignore_it(tmp_path):
    run = Run(tmp_path, "deaf", "-t", 2).finish()
    assert (run.record["ended"], run.record["faults"]) == ("time_limit", {})


@pytest.mark.parametrize("ending", ["time_limit", "interrupted"])
def test_a_run_can_end_while_it_reads(tmp_path, ending):
    os.mkfifo(tmp_path / "ladder.mps")
    with Run(tmp_path, None, *(["-t", 1] if ending == "time_limit" else []), model=None) as run:
        if ending == "interrupted":
            with open(tmp_path / "ladder.mps", "w"):  # returns once the reader has opened it
                run.process.terminate()
                run.finish()
        else:
            run.finish()
    assert (run.status, run.errors) == (1, "")
    # On a machine too busy to write the record in time, the process exits without it.
    assert not (run.results / "run.json").exists() or run.record["ended"] == ending


def test_a_model_too_large_for_the_memory_limit_is_refused(tmp_path):
    run = Run(tmp_path, None, "--memory-limit", 0.01).finish()
    assert run.status == 2
    assert "memory limit of 0.01 GB" in run.errors


def test_a_worker_that_never_listens_holds_up_nobody(tmp_path):
    run = Run(tmp_path, "relay", "--threads", 3, "--target", 7).finish()
    assert run.record["incumbents"][-1]["finder"] == "faulty"


def test_a_closed_log_does_not_end_the_run(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    run = Run(tmp_path, "climb", "--target", 3, stdout=writer).finish()
    os.close(writer)
    assert (run.status, run.errors, run.record["ended"]) == (0, "", "target")


def test_neither_a_solvers_output_nor_its_licence_is_shown(tmp_path):
    run = Run(tmp_path, "noisy").finish()
    assert "refused its licence" in run.errors
    assert "4711 " not in (run.output + run.errors + str(run.record)).replace("\n", " ")


def test_a_failed_write_leaves_the_last_good_solution(tmp_path):
    with Run(tmp_path, "climb") as run:
        wait_for(run.objectives)
        resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, (10, 10))
        assert "cannot write to" in run.process.stderr.readline()
        run.process.terminate()
        assert run.finish().status == 0
    run.assert_consistent()
    assert not list(run.results.glob(".*"))


def on_own_disk(tmp_path, options):
    """A prefix that mounts a file system as the results folder, and afterwards copies out what it holds."""
    (tmp_path / "results").mkdir()
    shell = 'mount -t tmpfs -o "$1" none "$0/results"; shift; "$@"; s=$?; cp -r "$0/results" "$0/copy"; exit $s'
    return [*in_namespaces("--mount"), "sh", "-c", shell, tmp_path, options]


def test_a_full_disk_is_named_and_leaves_the_last_good_solution(tmp_path):
    run = Run(tmp_path, "climb", "--target", 100, prefix=on_own_disk(tmp_path, "size=64k")).finish()
    run.results = tmp_path / "copy"
    assert run.status == 0
    assert run.errors.count("the disk is full") == 1
    assert run.record["objective"] == run.objectives()[-1] < 100
    run.assert_consistent()


def test_a_read_only_folder_is_refused(tmp_path):
    run = Run(tmp_path, "climb", prefix=on_own_disk(tmp_path, "ro")).finish()
    assert (run.status, run.output) == (2, "")
    assert "cannot write results: Read-only file system" in run.errors


def test_process_1_reaps_orphans_and_obeys_sigterm(tmp_path):
    orphan = ["sh", "-c", '(sleep 0.1 &); exec "$@"', "sh"]
    with Run(tmp_path, "climb", prefix=[*in_namespaces("--pid", "--fork", "--mount-proc"), *orphan]) as run:
        wait_for(run.objectives)
        (first,) = children(run.process.pid)
        wait_for(lambda: len(children(first)) == 1)
        os.kill(first, signal.SIGTERM)
        assert (run.finish().status, run.record["ended"]) == (0, "interrupted")
