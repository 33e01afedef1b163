"""A batch as a whole: its jobs, and their way through local processes or a cluster."""

import os
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from functools import partial

from skymap_cli.batch.job import Job, Outcome, Recipe, perform
from skymap_cli.batch.local import Crash, run_locally
from skymap_cli.batch.names import output_names
from skymap_cli.model.errors import SkymapError

Runner = Callable[[Sequence[Job]], Generator[tuple[Job, Outcome | Crash], None, None]]


def plan(observations: Sequence[tuple[str, ...]], folder: str, recipe: Recipe) -> list[Job]:
    """A job for each observation, in order. One that is listed twice is reduced once."""
    distinct: dict[tuple[str, ...], tuple[str, ...]] = {}
    for paths in observations:
        distinct.setdefault(tuple(map(os.path.abspath, paths)), paths)
    names = output_names(list(distinct))
    jobs = [Job(*each, folder, recipe) for each in zip(names, distinct.values(), strict=True)]
    inputs = {os.path.realpath(path): path for job in jobs for path in job.inputs}
    inputs |= {os.path.realpath(p): p for p in recipe.settings.off if isinstance(p, str)}
    for output in (os.path.realpath(path) for job in jobs for path in job.outputs):
        if output in inputs:
            raise SkymapError(f"{inputs[output]}: is an input and an output; use another folder")
    return jobs


def outcomes(
    jobs: Sequence[Job], processes: int, cores: int, scheduler: str | None
) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job with its outcome, as they finish. Closing the generator stops the work.

    The maps of a project follow once every job has had its turn.
    """
    with ExitStack() as stack:
        run: Runner
        if scheduler is None:
            run = partial(_run_here, processes=processes, cores=cores)
        else:
            from skymap_cli.batch.cluster import connected, run_on_cluster

            run = partial(run_on_cluster, stack.enter_context(connected(scheduler)), perform)

        while jobs:
            parts: list[Job] = []
            for job, outcome in stack.enter_context(closing(_with_retries(run, jobs))):
                parts += outcome.parts
                yield job, outcome
            jobs = parts


def _run_here(
    jobs: Sequence[Job], processes: int, cores: int
) -> Generator[tuple[Job, Outcome | Crash], None, None]:
    processes = max(1, min(processes, len(jobs)))
    return run_locally(partial(perform, threads=max(1, cores // processes)), jobs, processes)


def _with_retries(run: Runner, jobs: Sequence[Job]) -> Generator[tuple[Job, Outcome], None, None]:
    crashed = []
    with closing(run(jobs)) as results:
        for job, result in results:
            if isinstance(result, Crash):
                crashed.append(job)
            else:
                yield job, result
    # The fault may have been a neighbour's, or too many jobs for the memory: try each alone.
    for job in crashed:
        with closing(run([job])) as results:
            ((_, result),) = results
        if isinstance(result, Crash):
            result = Outcome(f"{result.cause}, twice; try `skymap all` on it, and watch memory")
        yield job, result
