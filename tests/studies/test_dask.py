"""A real cluster of two worker processes on the loopback address."""

import json
import os
import signal

import distributed
import numpy as np
import pytest

import edfast

OPTIONS = {"trials": 1200, "seed": 1, "max_evaluations": 30_000}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_the_command_line_and_a_killed_worker(client, cli):
    expected = edfast.run_study("sinha40", "pso", **OPTIONS)
    options = ("--trials", 1200, "--seed", 1, "--max-evaluations", 30_000, "--json")
    done = cli("study", "sinha40", "--scheduler", client.scheduler.address, *options)
    assert json.loads(done.out)["summary"][0]["mean"] == expected.summary()[0]["mean"]

    victims = [next(iter(client.run(os.getpid).values()))]

    def kill_midway(done, total):
        if done > total // 4 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    study = edfast.run_study(
        "sinha40", "pso", executor=client.get_executor(), progress=kill_midway, **OPTIONS
    )
    assert not victims
    np.testing.assert_array_equal(
        study.dispatches("sinha40", "pso"), expected.dispatches("sinha40", "pso")
    )
