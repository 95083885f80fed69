"""A real Dask scheduler and workers, started as their users start them, on loopback."""

import json
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from kit import command

import epidyn

BIN = Path(sys.executable).parent


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.fixture
def cluster(tmp_path):
    def start(*arguments):
        options = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            "scheduler.json",
        ]
        return subprocess.Popen(
            [BIN / "dask", *arguments, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )

    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--nthreads", "1", "--no-nanny", "--name", name) for name in "ab"),
    ]
    try:
        with Client(scheduler_file="scheduler.json", timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, dict(zip("ab", processes[1:], strict=True))
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_killed_mid_job_changes_nothing(cluster):
    client, workers = cluster
    job = ["sensitivity", "multidose-india", "--of", "peak:IS", "--method", "sobol", "--samples", "16384", "--json"]
    expected = command(*job, "--threads", 1).json
    running = subprocess.Popen([BIN / "epidyn", *job, "--scheduler", client.scheduler.address], stdout=subprocess.PIPE)

    def has_both_results_and_work():
        address = next(key for key, worker in client.scheduler_info()["workers"].items() if worker["name"] == "a")
        return client.has_what()[address] and client.processing()[address]

    wait_until(has_both_results_and_work)
    workers["a"].kill()
    assert json.loads(running.communicate(timeout=240)[0]) == expected
    india, address = epidyn.load("multidose-india"), client.scheduler.address
    assert epidyn.fit(india, starts=4, scheduler=address).to_dict() == epidyn.fit(india, starts=4).to_dict()
    here, there = (epidyn.stochastic(epidyn.load("sir"), runs=300, scheduler=a).to_dict() for a in (None, address))
    assert here == there
    lagged = [
        epidyn.sweep(epidyn.load("seiqrv-delay"), {"tau": [0, 0.01]}, "final:I", scheduler=a)["final:I"]
        for a in (address, None)
    ]
    assert np.array_equal(*lagged)


def test_a_scheduler_that_cannot_be_reached_is_a_clear_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        done = command(
            "sweep", "sir", "--vary", "beta=1,2", "--scheduler", f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        )
    assert done.status == 2
    assert "No Dask scheduler answers" in done.err


def test_a_long_job_shows_progress_and_stops_cleanly_on_ctrl_c():
    Path("out.csv").write_text("earlier")
    job = [
        BIN / "epidyn",
        "sweep",
        "seiqrv-delay",
        "--vary",
        "tau=0.001:0.01:2000000",
        "--measure",
        "final:I",
        "-o",
        "out.csv",
    ]
    running = subprocess.Popen(
        job, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    assert next(line for line in running.stderr if "to go" in line).startswith("[")
    running.send_signal(signal.SIGINT)
    rest = running.communicate(timeout=60)[1]
    assert (running.returncode, Path("out.csv").read_text()) == (130, "earlier")
    assert "Stopped" in rest
    assert "Traceback" not in rest
