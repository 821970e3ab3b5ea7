"""Workers, clusters and progress. Nothing here is timed: sleeps only order the events."""

import io
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import joblib
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import ctimpute as ct
from ctimpute import progress, workers
from tests.frames import mixed, numeric, same


@pytest.fixture(scope="module", autouse=True)
def stop_the_workers():
    yield
    from joblib.externals.loky import get_reusable_executor

    get_reusable_executor().shutdown(wait=True)


@contextmanager
def cluster():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": 50}
    dashboards = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(**options, **dashboards) as local,
        Client(local) as client,
        joblib.parallel_config(backend="dask"),
    ):
        yield client


def potential_outcomes(**options):
    data = ct.simulate.trial(200, arms=3, categorical=True, missing=0.2, seed=1).data
    return ct.spc(
        data,
        model="separate",
        outcome="y",
        treatment="arm",
        covariates=["x", "group"],
        rho=0.5,
        m=6,
        maxit=2,
        seed=1,
        **options,
    )


@pytest.mark.parametrize("n_jobs", [2, 4])
def test_the_number_of_workers_changes_no_bit(n_jobs):
    for data in (mixed(), numeric(3000, "abcdefghijklmnop")):
        alone, shared = (ct.mice(data, m=6, maxit=2, seed=1, n_jobs=jobs) for jobs in (1, n_jobs))
        assert same(alone, shared)
        assert alone.chain_var.equals(shared.chain_var)
        assert same(alone.resume(1, n_jobs=n_jobs), shared.resume(1, n_jobs=1))
        assert len({done.to_csv() for done in shared}) == 6
    assert potential_outcomes(n_jobs=1).ite().equals(potential_outcomes(n_jobs=n_jobs).ite())


def test_an_error_in_a_worker_arrives_as_it_is():
    with pytest.raises(ct.InputError, match="must return"):
        ct.mice(numeric(), post={"a": lambda values: 1}, n_jobs=2)


class Traveller:
    """A post-processing function that writes down each process into which it is unpickled."""

    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        self.__dict__.update(state)
        with self.log.open("a") as file:
            file.write(f"{os.getpid()}\n")

    def __call__(self, values):
        return values


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_cluster_gives_the_same_bits_even_if_a_worker_dies(extra, tmp_path):
    extra("distributed")
    data, here = mixed(), os.getpid()
    expected = ct.mice(data, m=16, seed=1, n_jobs=1)
    table = ct.pool(expected.with_("number ~ binary + complete", n_jobs=1)).pooled

    def die_half_way(values):
        with (tmp_path / "visits").open("a") as file:
            file.write("x")
        if os.getpid() != here and (tmp_path / "visits").stat().st_size >= 40:
            with suppress(FileExistsError):
                (tmp_path / "died").touch(exist_ok=False)
                os._exit(1)
        return values

    with cluster():
        imp = ct.mice(data, m=16, seed=1, post={"number": Traveller(tmp_path / "arrivals")})
        assert same(imp, expected)
        arrivals = [pid for pid in (tmp_path / "arrivals").read_text().split() if int(pid) != here]
        assert 1 <= len(arrivals) == len(set(arrivals))
        pd.testing.assert_frame_equal(ct.pool(imp.with_("number ~ binary + complete")).pooled, table, check_exact=True)
        assert same(ct.mice(data, m=16, seed=1, post={"number": die_half_way}), expected)
        assert (tmp_path / "died").exists()


def process_ids(seconds, items, tick):
    for step in range(4):
        time.sleep(seconds)
        tick((step + 1) / 4)
    return [os.getpid()] * len(items)


def test_only_a_long_job_moves_to_workers_unasked(monkeypatch):
    def where_run(**options):
        return set(
            workers.spread(process_ids, 0.01, range(4), chunk=1, n_jobs=None, progress=None, label="", **options)
        )

    monkeypatch.setattr(workers, "_TRIAL", 0)
    monkeypatch.setattr(workers, "_cores", lambda: 2)
    monkeypatch.setattr(workers, "_WORTH_WORKERS", np.inf)
    assert where_run() == {os.getpid()}
    with joblib.parallel_config(n_jobs=2):
        assert os.getpid() not in where_run()
    monkeypatch.setattr(workers, "_WORTH_WORKERS", 0)
    assert where_run(portable=False) == {os.getpid()}
    assert (os.getpid() in where_run()) == (joblib.cpu_count() == 1)


def test_blas_has_one_thread_in_a_chain_and_its_own_number_after():
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    workers._blas.cache_clear()  # another test may have loaded R's BLAS since
    with threadpool_limits(2):
        before, inside = threads(), []
        ct.mice(numeric(), m=1, maxit=1, post={"a": lambda values: inside.extend(threads()) or values})
        assert set(inside) == {1}
        assert threads() == before


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "patience", "asked", "shown"),
    [
        (Terminal, 0, None, True),
        (Terminal, np.inf, None, False),
        (Terminal, 0, False, False),
        (io.StringIO, 0, None, False),
        (io.StringIO, np.inf, True, True),
    ],
)
def test_a_bar_is_for_long_jobs_that_someone_watches(monkeypatch, stream, patience, asked, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    ct.mice(numeric(), progress=asked)
    assert ("5/5" in sys.stderr.getvalue()) if shown else not sys.stderr.getvalue()


ENDLESS = """
import os, signal, time, pandas as pd, ctimpute as ct
signal.signal(signal.SIGINT, signal.default_int_handler)
def wait(values):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)
ct.mice(pd.DataFrame({"y": [1, 2, None]}), post={"y": wait}, n_jobs=2)
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_an_interrupt_stops_the_workers():
    with subprocess.Popen([sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        pids = [int(process.stdout.readline()) for _ in range(2)]
        process.send_signal(signal.SIGINT)
        _, err = process.communicate(timeout=120)
    assert b"KeyboardInterrupt" in err
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
