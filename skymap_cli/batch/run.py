"""One run of a batch, from its observations to its summary."""

from collections.abc import Callable, Sequence
from contextlib import closing

from skymap_cli.batch.gather import gather, gathered_paths, scans_in_words
from skymap_cli.batch.job import Job, Outcome, Recipe
from skymap_cli.batch.schedule import outcomes, plan
from skymap_cli.formats.ledger import claim_folder
from skymap_cli.formats.protect import check_product
from skymap_cli.kernels.pool import report, thread_count


def run(
    observations: Sequence[tuple[str, ...]],
    folder: str,
    recipe: Recipe,
    say: Callable[[str], None],
    processes: int | None = None,
    scheduler: str | None = None,
    files_from: str | None = None,
) -> list[Outcome]:
    """The outcome of each map. `say` is told of each warning and error as its job ends."""
    jobs, cores = plan(observations, folder, recipe), thread_count()
    found: dict[tuple[str, str], Outcome] = {}
    total = len(jobs)
    with (
        claim_folder(folder),
        closing(outcomes(jobs, processes or cores, cores, scheduler)) as each,
    ):
        inputs = [*(path for job in jobs for path in job.inputs), files_from or ""]
        for path in gathered_paths(folder, recipe.form):
            check_product(path, inputs)
        for job, outcome in each:
            found[job.name, job.scans] = outcome
            total += len(outcome.parts)
            _tell(say, job, outcome)
            report("observations", len(found), total)
        maps = [part for job in jobs for part in found[job.name, ""].parts or [job]]
        done = [(job, found[job.name, job.scans]) for job in maps]
        gather(folder, done, recipe)
    return [outcome for _, outcome in done]


def _tell(say: Callable[[str], None], job: Job, outcome: Outcome) -> None:
    name = job.inputs[0] + scans_in_words(job.scans)
    # What was said when an output was made is not mailed again by every later run.
    for warning in () if outcome.skipped else outcome.warnings:
        say(f"warning: {name}: {warning}")
    if outcome.error:
        say(f"error: {name}: {outcome.error}")
