"""The upkeep of Slurm jobs, against a Slurm that is slow to clean up, or to answer."""

import itertools
import subprocess
import threading
from types import SimpleNamespace

import pytest

from loiternet.runner.cluster import slurm


@pytest.fixture
def upkeep(monkeypatch):
    """Start the upkeep of job 7. `squeue` gives these answers in turn, and None is no answer."""

    def start(answers):
        asked, replaced = threading.Event(), threading.Event()

        def call(*command, timeout_s=None):
            if command[0] != "squeue":
                return subprocess.CompletedProcess(command, 0, "", "")
            asked.set()
            if (answer := next(answers)) is None:
                raise subprocess.TimeoutExpired(command, timeout_s)
            return subprocess.CompletedProcess(command, 0, answer, "")

        def submit():
            jobs._names["8"] = "job1"
            replaced.set()

        monkeypatch.setattr(slurm, "_call", call)
        cluster = SimpleNamespace(scheduler_info={"workers": {}})
        jobs = slurm._Jobs(cluster, 1, SimpleNamespace(has_come=True))
        jobs._names["7"], jobs._submit = "job0", submit
        jobs.start()
        return jobs, asked, replaced

    return start


def test_the_reason_for_a_jobs_end_is_awaited_though_slurm_once_fails_to_answer(upkeep, capsys):
    answers = ["7 COMPLETING None", None, "7 CANCELLED None"]
    jobs, _, replaced = upkeep(itertools.chain(answers, itertools.repeat("8 PENDING None")))
    assert replaced.wait(60)
    jobs.cancel()
    assert capsys.readouterr().out == "Slurm job 7 has been cancelled. Another takes its place.\n"


def test_a_run_that_ends_does_not_wait_for_that_reason(upkeep, capsys):
    answers = iter(["7 COMPLETING None"] * 20 + ["7 CANCELLED None"])
    jobs, asked, _ = upkeep(answers)
    assert asked.wait(60)
    jobs.cancel()
    assert "7 CANCELLED None" in answers
    assert capsys.readouterr().out == ""
