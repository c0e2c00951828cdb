"""Time limits, signals, threads and closed pipes."""

import gc
import re
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import COMMAND, paper_with, solved

import smfe_ocp as smfe
from smfe_ocp.base import runtime


def after_the_first_optimum(action):
    return lambda progress: action() if progress.phase == "found" else None


def test_a_search_that_runs_out_of_time_keeps_its_optimum(monkeypatch):
    def run_out():
        monkeypatch.setattr(runtime.Clock, "elapsed", 1e6)

    solution = smfe.solve("small-budget", time_limit=1000, progress=after_the_first_optimum(run_out))
    assert solution.certificate.passed
    assert solution.local_optima == pytest.approx([0.2655539])
    assert not solution.search_complete
    assert solution.summary()["search"]["complete"] is False
    assert solution.summary()["benchmarks"] == {"light": None, "noreg": None}
    assert solution.notes[-1].endswith("a better one may exist")


@pytest.mark.parametrize("phase", ["exploring", "refining", "certifying"])
@pytest.mark.parametrize("is_interrupted", [False, True])
def test_a_search_that_is_cut_short_names_the_lower_candidate_that_it_left(monkeypatch, phase, is_interrupted):
    # With half of the time gone, the optimum of the first start is finished before the second finds a better one.
    monkeypatch.setattr(runtime.Clock, "elapsed", 500.0)
    phases = []

    def stop_after_the_second_start(progress):
        phases.append(progress.phase)
        if phases.count("found") == 1 and phases.count("exploring") > 2 and progress.phase == phase:
            if is_interrupted:
                raise KeyboardInterrupt
            raise runtime.OutOfTime

    try:
        solution = smfe.solve("small-budget", time_limit=1000, progress=stop_after_the_second_start)
    except KeyboardInterrupt as interrupt:
        solution = interrupt.solution
    assert solution.objective == pytest.approx(0.353, rel=1e-3)
    assert re.search(r"a candidate with J = 0\.26\d+ on a coarse mesh was not finished", solution.notes[-1])


def test_ctrl_c_carries_the_best_optimum_and_the_command_saves_it(cli, monkeypatch):
    interrupt = after_the_first_optimum(lambda: signal.raise_signal(signal.SIGINT))
    solve = smfe.solve
    monkeypatch.setattr("smfe_ocp.api.solve.solve", lambda *a, **k: solve(*a, **k | {"progress": interrupt}))
    assert cli("solve", "small-budget", "--out", "run").exit_code == 130
    assert smfe.load("run").objective == pytest.approx(0.2655539)
    assert not smfe.load("run").search_complete


def test_progress_has_the_phase_the_start_and_the_best_cost():
    seen = []
    solution = smfe.solve(progress=seen.append)
    assert {"exploring", "refining", "certifying"} <= {progress.phase for progress in seen}
    assert (seen[-1].start, seen[-1].objective) == (3, solution.objective)
    assert seen[-1].estimated_error == solution.estimated_error


@pytest.mark.parametrize("delay", [0.01, 0.07, 0.3])
def test_an_exception_of_the_callers_signal_handler_arrives_as_it_is(delay):
    def alarm(*_):
        raise TimeoutError

    before = signal.signal(signal.SIGALRM, alarm)
    gc.disable()  # until solve holds signals, the alarm could ring in a finaliser, whose exceptions Python discards
    try:
        signal.setitimer(signal.ITIMER_REAL, delay)
        with pytest.raises(TimeoutError):
            smfe.solve("waning-year", starts=64)
    finally:
        gc.enable()
        signal.signal(signal.SIGALRM, before)


@pytest.mark.slow
def test_heavy_work_moves_to_a_process_that_can_be_stopped(monkeypatch):
    expected = solved("scarce-vaccine")
    monkeypatch.setattr(runtime, "_HEAVY_WORK", 0)
    assert smfe.solve("scarce-vaccine") == expected
    groups = [{"name": f"g{k}", "population": 1} for k in range(5)]
    with pytest.raises(smfe.SolveError, match="time limit"):
        smfe.solve(paper_with(groups=groups), intervals=20_000, time_limit=1)


def test_a_timed_out_evaluation_names_its_policy(cli):
    result = cli("evaluate", "--policy", "light", "--time-limit", 1e-6)
    assert result.exit_code == 3
    assert "None" not in result.output


def test_threads_read_the_numbers_of_solutions_at_once():
    solutions = [smfe.evaluate(paper_with(horizon=5 + k), "light") for k in range(8)]
    with ThreadPoolExecutor(8) as pool:
        spent = [pool.submit(lambda s: sum(s.spending.values()), s) for s in solutions]
        left = [pool.submit(lambda s: s.final_budget, s) for s in solutions]
        assert [a.result(60) + b.result(60) for a, b in zip(spent, left, strict=True)] == pytest.approx([1] * 8)


def test_a_full_or_closed_output_gives_no_traceback():
    with open("/dev/full", "w") as full:
        result = subprocess.run([*COMMAND, "scenarios"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert result.returncode == 4
    assert "Traceback" not in result.stderr
    process = subprocess.Popen([*COMMAND, "scenarios"], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.close()
    assert process.stderr.read() == b""
    process.wait()
