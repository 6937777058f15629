import os

import pytest

from edgewise.cli.arguments.parser import parse_settings
from edgewise.cli.participant import share_out
from edgewise.errors import EdgewiseError
from edgewise.runner import resources
from edgewise.runner.job import Job
from edgewise.settings.running import Running

GB = str(2**30)


@pytest.fixture(autouse=True)
def big_host(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "sysconf", lambda name: 2**20)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("cgroup", "files", "variables", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, {}, (64, 2**20)),
        ("0::/", {"cpu.max": "250000 100000", "memory.max": GB}, {}, (2, 1024)),
        (
            "0::/job/step",
            {"job/cpu.max": "50000 100000", "job/memory.max": GB, "job/step/memory.max": "max"},
            {},
            (1, 1024),
        ),
        (
            "4:cpu,cpuacct:/x\n5:memory:/x",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "300",
                "cpu,cpuacct/cpu.cfs_period_us": "100",
                "memory/x/memory.limit_in_bytes": GB,
            },
            {},
            (3, 1024),
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, {}, (64, 2**20)),
        ("", {}, {"SLURM_CPUS_PER_TASK": "4", "SLURM_MEM_PER_NODE": "8000"}, (4, 8000)),
        ("", {}, {"SLURM_CPUS_ON_NODE": "2", "SLURM_MEM_PER_CPU": "3000"}, (2, 6000)),
    ],
)
def test_the_allocation_is_the_jobs_and_not_the_hosts(
    tmp_path, monkeypatch, cgroup, files, variables, expected
):
    for name, text in {
        "proc/self/cgroup": cgroup,
        **{f"sys/fs/cgroup/{k}": v for k, v in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert (resources.allocated_cpus(tmp_path), resources.allocated_megabytes(tmp_path)) == expected


def test_a_request_above_the_allocation_is_cut_to_it(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "500")
    running = resources.with_allocation(Running(nprocs=16, omp_nthreads=8, mem_mb=9000))
    assert (running.nprocs, running.omp_nthreads, running.mem_mb) == (1, 1, 500)


@pytest.mark.parametrize(
    ("nprocs", "threads", "memory", "n_runs", "expected"),
    [
        (8, None, 10**5, 20, (8, 1)),
        (8, None, 10**5, 3, (3, 2)),
        (8, 3, 10**5, 20, (2, 3)),
        (8, None, 1000, 20, (2, 4)),
    ],
)
def test_workers_times_threads_stay_within_the_cpus(nprocs, threads, memory, n_runs, expected):
    job = Job((None,), (), parse_settings(["in", "out", "participant"]), EdgewiseError())
    pool, n_threads = share_out(Running(nprocs, threads, memory), [job] * n_runs)
    assert (pool.n_workers, n_threads) == expected
