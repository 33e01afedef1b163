import pytest

from skymap_cli.kernels.pool import run_chunks, using


@pytest.mark.parametrize("threads", [1, 3])
def test_every_item_is_done_once_and_progress_reaches_the_end(threads):
    done, reports = [], []
    with using(threads, lambda *report: reports.append(report)):
        run_chunks("work", lambda start, stop: done.extend(range(start, stop)), 1001, 4)
    assert sorted(done) == list(range(1001))
    assert reports[-1] == ("work", 1001, 1001)


def test_a_failure_on_any_thread_reaches_the_caller():
    with using(3), pytest.raises(ZeroDivisionError):
        run_chunks("work", lambda start, stop: 1 / (start - 500), 1000, 1)
