import pytest

from edgewise.runner.pool import Pool
from tests.workers import double_or_die, process_id


def test_a_worker_that_dies_takes_only_its_own_task_along():
    with Pool(2, 1000, 1) as pool:
        assert dict(pool.map(double_or_die, [1, -1, 2, 3])) == {1: 2, -1: None, 2: 4, 3: 6}


@pytest.mark.parametrize(("megabytes", "n_processes"), [(1000, 1), (1200, 2)])
def test_tasks_run_side_by_side_only_while_their_memory_fits(megabytes, n_processes):
    with Pool(2, megabytes, 1) as pool:
        assert len({pid for _, pid in pool.map(process_id, range(4), size=lambda _: 600)}) == n_processes
