"""Real processes, killed midway, give the summary of an undisturbed run."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pandas as pd
import pytest
from distributed import Client

import jaxcount as jc
from tests.processes import start, until

REPLICATIONS = 150
RUN = (
    "import json, sys, jaxcount; jaxcount.run_study(json.loads(sys.argv[1]), sys.argv[2], chunk=1)"
)


@pytest.fixture
def config(config):
    return config | {"replications": REPLICATIONS}


def done(folder):
    return len(list(folder.glob("chunks/*.npz")))


def assert_undisturbed(folder, config):
    expected = jc.run_study(config).summary()
    pd.testing.assert_frame_equal(pd.read_csv(folder / "summary.csv"), expected, rtol=1e-9)


@pytest.mark.slow
def test_a_study_resumes_after_sigkill(config, tmp_path):
    with start("-c", RUN, json.dumps(config), tmp_path):
        until(lambda: done(tmp_path) >= 5)
    assert done(tmp_path) < REPLICATIONS
    jc.run_study(config, tmp_path)
    assert_undisturbed(tmp_path, config)


@pytest.mark.slow
def test_two_devices_share_the_work(config, tmp_path):
    used = "from jaxcount.runtime.compiling import _executables as e; print(len({k[1] for k in e}))"
    script = f"{RUN}; sys.stdout = open(sys.argv[2] + '/devices', 'w'); {used}"
    with start("-c", script, json.dumps(config), tmp_path, JAX_NUM_CPU_DEVICES="2") as process:
        assert process.wait(240) == 0
    assert (tmp_path / "devices").read_text() == "2\n"
    assert_undisturbed(tmp_path, config)


@pytest.mark.slow
def test_a_cluster_outlives_a_worker(config, tmp_path):
    file, out = tmp_path / "scheduler.json", tmp_path / "out"
    common = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    common += ("--scheduler-file", file)
    worker = ("-m", "distributed.cli.dask_worker", *common, "--no-nanny", "--nthreads", 1)
    with ThreadPoolExecutor(1) as thread, ExitStack() as stack:
        stack.enter_context(start("-m", "distributed.cli.dask_scheduler", *common, "--port", 0))
        workers = [stack.enter_context(start(*worker)) for _ in range(2)]
        client = stack.enter_context(Client(scheduler_file=file, set_as_default=False, timeout=120))
        client.wait_for_workers(2, timeout=120)
        study = thread.submit(jc.run_study, config, out, chunk=1, client=client.scheduler.address)
        until(lambda: done(out) >= 5 or study.done())
        workers[0].kill()
        assert done(out) < REPLICATIONS
        study.result(240)
        assert len(client.nthreads()) == 1
        again = jc.run_study(config, replications=4, client=client)
    assert_undisturbed(out, config)
    assert again.summary()["replications"].eq(4).all()
