"""One observation of a batch: its map and its source table, made only if they are out of date."""

import os
import re
from dataclasses import dataclass, field, replace
from typing import Any

from skymap_cli import __version__
from skymap_cli.batch.measures import cube_facts, measured, raw_facts
from skymap_cli.batch.projects import Procedure, mapping_procedures
from skymap_cli.formats import ledger
from skymap_cli.formats.maps import encode_map, read_map
from skymap_cli.formats.protect import check_product
from skymap_cli.formats.sources import encode_sources
from skymap_cli.formats.streams import naming, write_output
from skymap_cli.formats.text import whole_ranges
from skymap_cli.kernels.pool import using
from skymap_cli.model.errors import SkymapError, collected_warnings
from skymap_cli.readers.detect import read_raw
from skymap_cli.readers.reading import Reading
from skymap_cli.stages.phot import Photometry, measure
from skymap_cli.stages.pipeline import Settings, reduce, reduce_line

FORMS = ("fits", "csv", "json")
CUBE = ".cube"
"""Follows a name in the cube's file and in the ledger, so that a night can have a map too."""


def output_files(name: str, form: str) -> tuple[str, str]:
    """The file names of an observation's map and source table."""
    return f"{name}.map.fits", f"{name}.phot.{form}"


@dataclass(frozen=True)
class Recipe:
    """What is done to every observation."""

    reading: Reading
    settings: Settings
    photometry: Photometry
    form: str
    release: str = __version__


@dataclass(frozen=True)
class Job:
    """An observation and where its outputs go."""

    name: str
    inputs: tuple[str, ...]
    """As the user gave them."""
    folder: str
    recipe: Recipe
    base: str = field(default_factory=os.getcwd)
    """Where relative paths start: a cluster's workers have working folders of their own."""
    scans: str = ""
    """Those of the map, if it is one of a project's several."""
    digest: str = ""
    warnings: tuple[str, ...] = ()
    """These two are what the look at the whole project found, so that no map repeats it."""

    @property
    def outputs(self) -> tuple[str, ...]:
        """The paths of the map and of the source table, or that of the cube."""
        stem = os.path.join(self.base, self.folder, self.name)
        if self.recipe.settings.line:
            return (f"{stem}{CUBE}.fits",)
        return output_files(stem, self.recipe.form)

    @property
    def sources(self) -> list[str]:
        """The paths of the inputs."""
        return [os.path.join(self.base, path) for path in self.inputs]

    @property
    def from_folder(self) -> list[str]:
        """The same as seen from the output folder, which is alike from every working folder."""
        return [os.path.relpath(p, os.path.join(self.base, self.folder)) for p in self.sources]


@dataclass(frozen=True)
class Outcome:
    """What became of a job."""

    error: str = ""
    skipped: bool = False
    warnings: tuple[str, ...] = ()
    summary: dict[str, Any] = field(default_factory=dict)
    parts: tuple[Job, ...] = ()
    """The jobs that take its place, if its input is a project of several maps."""


def perform(job: Job, threads: int) -> Outcome:
    """Bring a job's outputs up to date. A failure is returned, so that the batch goes on."""
    facts: dict[str, Any] = {}
    try:
        with using(threads):
            if job.recipe.release != __version__:
                wanted = job.recipe.release
                raise SkymapError(f"its worker has skymap {__version__}; install {wanted} there")
            outcome = (_update_cube if job.recipe.settings.line else _update)(job, facts)
    except SkymapError as error:
        outcome = Outcome(str(error))
    except MemoryError:
        outcome = Outcome("out of memory; use fewer --jobs, or a larger --pixel")
    except Exception as error:
        outcome = Outcome(f"a fault in skymap ({error!r}); `skymap all` on this file shows where")
    return replace(
        outcome,
        summary=outcome.summary or facts,
        error=_as_given(outcome.error, job),
        warnings=tuple(_as_given(warning, job) for warning in outcome.warnings),
    )


def _as_given(message: str, job: Job) -> str:
    """A message with the user's own paths, less the leading one that its reader will add."""
    for full, given in zip(job.sources, job.inputs, strict=True):
        message = message.replace(full, given)
    return message.removeprefix(f"{job.inputs[0]}: ")


def _update(job: Job, facts: dict[str, Any]) -> Outcome:
    """`facts` is filled as soon as they are known, so that a failed night has a date."""
    recipe, (map_path, table_path) = job.recipe, job.outputs
    folder = os.path.dirname(map_path)
    old = ledger.read_entry(folder, job.name)
    # The digest comes first: a file that is still growing is then found changed next time.
    entry = replace(
        old,
        inputs=job.from_folder,
        scans=job.scans,
        input_digest=job.digest or ledger.input_digest(job.sources),
        map_recipe=repr((recipe.release, recipe.reading, recipe.settings)),
        table_recipe=repr((recipe.photometry, recipe.form)),
    )
    same_input = entry.input_digest == old.input_digest
    map_stands = same_input and entry.map_recipe == old.map_recipe
    map_stands = map_stands and ledger.holds(map_path, old.map_digest)
    if not (map_stands or job.scans):
        procedures, said = mapping_procedures(job.sources, recipe.reading)
        if procedures:
            first, *rest = (_part(job, each, entry.input_digest) for each in procedures)
            return Outcome(parts=(replace(first, warnings=tuple(said)), *rest))
    if not same_input:
        _refuse_to_replace_another(job, old, folder)
    table_stands = map_stands and entry.table_recipe == old.table_recipe
    table_stands = table_stands and ledger.holds(table_path, old.table_digest)

    if not table_stands:
        check_product(map_path)
        check_product(table_path)
        if map_stands:
            skymap = read_map(map_path)
        else:
            with collected_warnings() as said:
                raws = read_raw(job.sources, recipe.reading)
                facts |= raw_facts(raws[0]) if raws else {}
                skymap = reduce(raws, recipe.settings)
            said = [*job.warnings, *said]
            digest = _write(map_path, encode_map(skymap))
            entry = replace(entry, map_digest=digest, map_warnings=said, table_digest="")
            ledger.write_entry(folder, job.name, entry)
        with collected_warnings() as said, naming("mapped, but not measured"):
            table = measure(skymap, recipe.photometry)
        data = encode_sources(table, recipe.form, skymap, recipe.photometry.history)
        digest, summary = _write(table_path, data), measured(skymap, table)
        entry = replace(entry, table_digest=digest, table_warnings=said, summary=summary)
    if entry != old or not table_stands:
        ledger.write_entry(folder, job.name, entry)
    return Outcome("", table_stands, (*entry.map_warnings, *entry.table_warnings), entry.summary)


def _update_cube(job: Job, facts: dict[str, Any]) -> Outcome:
    """A project stays whole here, since its maps need the reference scans between them."""
    from skymap_cli.formats.cubes import encode_cube
    from skymap_cli.readers.lines import read_spectra

    recipe, settings, (path,) = job.recipe, job.recipe.settings, job.outputs
    assert settings.line is not None
    folder, name = os.path.dirname(path), job.name + CUBE
    off = [os.path.join(job.base, each) if isinstance(each, str) else each for each in settings.off]
    old = ledger.read_entry(folder, name)
    entry = replace(
        old,
        inputs=job.from_folder,
        input_digest=ledger.input_digest([*job.sources, *(p for p in off if isinstance(p, str))]),
        map_recipe=repr((recipe.release, recipe.reading, settings)),
    )
    if entry.input_digest != old.input_digest:
        _refuse_to_replace_another(job, old, folder)
    stands = replace(entry, inputs=old.inputs) == old and ledger.holds(path, old.map_digest)
    if not stands:
        check_product(path)
        with collected_warnings() as said:
            spectra = read_spectra(job.sources, settings.line, recipe.reading, off)
            facts |= raw_facts(spectra[0].raw) if spectra else {}
            cube = reduce_line(spectra, settings)
        digest, summary = _write(path, encode_cube(cube)), cube_facts(cube)
        entry = replace(entry, map_digest=digest, map_warnings=said, summary=summary)
    if not stands or entry.inputs != old.inputs:
        ledger.write_entry(folder, name, entry)
    return Outcome("", stands, tuple(entry.map_warnings), entry.summary)


def _part(job: Job, procedure: Procedure, digest: str) -> Job:
    """The job of one map of a project, named after the project, its target and its first scan."""
    numbers = whole_ranges(procedure.scans)
    target = re.sub(r"[^A-Za-z0-9+.-]", "", procedure.target)[:24]
    reading = replace(job.recipe.reading, scan_numbers=numbers, object=procedure.target or None)
    return replace(
        job,
        name="_".join(filter(None, [job.name, target, str(numbers[0][0])])),
        recipe=replace(job.recipe, reading=reading),
        scans=procedure.scans,
        digest=digest,
    )


def _refuse_to_replace_another(job: Job, old: ledger.Entry, folder: str) -> None:
    """An earlier batch may have given this name to a file of the same name in another folder."""
    if old.inputs[:1] in ([], job.from_folder[:1]) or not os.path.exists(job.outputs[0]):
        return
    owner = os.path.normpath(os.path.join(folder, old.inputs[0]))
    # Its own file may have been archived since, and the map is then all that is left of it.
    if not (os.path.exists(owner) and os.path.samefile(owner, job.sources[0])):
        raise SkymapError(
            f"{os.path.basename(job.outputs[0])} is the map of {owner}; "
            "give both files in one batch, rename this one, or use another folder"
        )


def _write(path: str, data: bytes) -> str:
    write_output(path, data)
    return ledger.digest(data)
