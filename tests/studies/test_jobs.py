import multiprocessing
import os
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import cvxrisk as cr
from cvxrisk.account.strategy import Strategy
from cvxrisk.cli.options import worker
from cvxrisk.studies.backtest import backtest
from cvxrisk.studies.bootstrap import bootstrap
from cvxrisk.studies.jobs import run_jobs

RULES = {
    "jumps": Strategy(fit=partial(cr.fit_common_jumps, halflife=4), risk=cr.EVaR()),
    "history": Strategy(fit=cr.Scenarios),
}


def study(executor=None, progress=None):
    prices = cr.sample_prices().iloc[:160, :3]
    result = backtest(prices, RULES, window=100, rebalance=10, executor=executor, progress=progress)
    spread = bootstrap(cr.to_returns(prices), RULES["history"], resamples=4, executor=executor)
    return result.wealth, result.forecasts(), result.weights(), spread.resampled_weights


@pytest.fixture(scope="module")
def here():
    return study()


def same(tables, others):
    return all(one.equals(other) for one, other in zip(tables, others, strict=True))


def test_threads_give_the_same_results_and_restore_the_warnings(here):
    filters, steps = list(warnings.filters), []
    with ThreadPoolExecutor(3) as pool:
        assert same(study(pool, lambda *step: steps.append(step)), here)
    assert steps == [(done, 6) for done in range(7)]
    assert warnings.filters == filters


def test_processes_give_the_same_results_and_explain_what_they_cannot_run(here):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert same(study(pool), here)
        with pytest.raises(cr.CvxriskError, match="cannot take a lambda"):
            run_jobs([lambda: 1], pool, None)
        with pytest.raises(cr.CvxriskError, match="BrokenProcessPool"):
            run_jobs([partial(os._exit, 1)], pool, None)


def test_more_jobs_than_may_wait_come_back_in_order():
    with ThreadPoolExecutor(2) as pool:
        assert run_jobs([partial(int, i) for i in range(600)], pool, None) == list(range(600))


def test_jobs_get_one_blas_thread_and_the_caller_keeps_its_own():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    run_jobs([], None, None)  # loads every BLAS
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threads()
        for executor in (None, pool):
            assert all(inside <= {1} for inside in run_jobs([threads] * 4, executor, None))
            assert threads() == before


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    ) as local:
        yield local


def test_the_command_line_gives_the_same_everywhere(cluster, run):
    command = "backtest", "--sample", "--model", "historical", "--rebalance", "yearly", "--json"
    alone = run(*command).json
    assert run(*command, "--jobs", 2).json == alone
    assert run(*command, "--scheduler", cluster.scheduler_address).json == alone


def test_a_cluster_that_loses_a_worker_gives_the_same_results(cluster, here, tmp_path):
    from distributed import Client

    marker = tmp_path / "died"

    def fatal(returns):
        """Takes its worker down in the middle of the run, once."""
        if len(returns) == 130 and not marker.exists():
            marker.touch()
            os._exit(1)
        return np.ones(4) / returns.std() / np.sum(1 / returns.std())

    run = partial(
        backtest, cr.sample_prices()[:170], fatal, window=100, expanding=True, rebalance=10
    )
    with Client(cluster, set_as_default=False) as client:
        workers = set(client.nthreads())
        assert same(study(client.get_executor(pure=False)), here)
        survived = run(executor=client.get_executor(pure=False))
        assert marker.exists()
        assert len(workers - set(client.nthreads())) == 1
    assert survived.failures.empty
    assert survived.wealth.equals(run().wealth)


@pytest.mark.parametrize(("jobs", "processes"), [(-1, 61), (100, 61), (8, 8)])
def test_a_pool_stays_within_what_windows_allows(monkeypatch, jobs, processes):
    monkeypatch.setattr(worker, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(worker, "os", SimpleNamespace(cpu_count=lambda: 128))
    monkeypatch.setattr(worker, "ProcessPoolExecutor", lambda count, _: nullcontext(count))
    with worker.WorkerOptions(jobs=jobs).executor() as count:
        assert count == processes


FORKED = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import cvxpy as cp, numpy as np, cvxrisk as cr

def spread(weights):
    return cp.norm2(weights) <= 0.2

returns = np.random.default_rng(0).normal(0, 0.02, (300, 100))
rule = cr.Strategy(fit=cr.Scenarios, risk=cr.CVaR(), constraints=cr.Constraints(custom=spread))
with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    print(len(cr.bootstrap(returns, rule, resamples=2, executor=pool).resampled_risks))
"""


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="pools fork only on Linux")
def test_a_forked_pool_finishes_after_the_conic_solver_has_run():
    command = [sys.executable, "-c", FORKED]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as script:
        try:
            assert script.communicate(timeout=120)[0].strip() == b"2"
        except subprocess.TimeoutExpired:
            os.killpg(script.pid, signal.SIGKILL)  # with its worker
            raise
