"""`skymap calibrate`."""

from typing import TYPE_CHECKING, Any

from skymap_cli.commands import options
from skymap_cli.commands.options.lines import line_options, off_files
from skymap_cli.commands.options.raw import calibration_options, frame
from skymap_cli.commands.shell.base import subcommand
from skymap_cli.commands.shell.display import summarise
from skymap_cli.commands.shell.paths import check_paths
from skymap_cli.formats.streams import check_output, write_output
from skymap_cli.model.wording import counted
from skymap_cli.readers.reading import Reading

if TYPE_CHECKING:
    from skymap_cli.model.lines import Line
    from skymap_cli.model.samples import Samples
    from skymap_cli.stages.calibrate import Calibration


@subcommand(
    "calibrate",
    examples=[
        ("Both polarisations, in diode units", "skymap calibrate crab.raw.txt -o crab.cal.fits"),
        (
            "One polarisation in kelvin, without the hydrogen line",
            "skymap calibrate crab.cyb.fits --channel XX1 --unit K --exclude 1419:1422 -o xx.fits",
        ),
        ("Keep the spectra", "skymap calibrate m31.fits --line HI -o m31.cal.fits"),
        (
            "A table from another dish",
            "skymap calibrate scans.csv --beam 0.4 --column signal=power -o scans.fits",
        ),
    ],
)
@options.raw_inputs
@calibration_options
@line_options()
@frame
@options.output
def command(
    sources: tuple[str, ...],
    reading: Reading,
    calibration: "Calibration",
    line: "Line | None",
    off: tuple[Any, ...],
    frame: str | None,
    output: str,
) -> None:
    """Read raw scans and calibrate their gain with the noise diode.

    RAW is a Green Bank 20 m text export or SDFITS file, a 40-foot .md2 file, a GBT project or
    SDFITS file, a Sardinia (DISCOS) folder, a Haystack .rad file, or a plain table, gzipped or
    not. List all the files of an observation; several observations are appended. The output is a
    samples file for `skymap bgsub`.

    With --line the samples keep their spectra, divided by the bandpass, for `skymap baseline`. RAW
    may then also be SALSA's FITS spectra, or a horn's .ast and .hot files.
    """
    paths = check_paths(sources, output)

    from skymap_cli.formats.samples import samples_file

    if line:
        from skymap_cli.readers.lines import read_spectra
        from skymap_cli.stages.bandpass import calibrate_spectra

        check_output(output, off_files(off))
        raws = read_spectra(paths, line, reading, off)
        parts = [calibrate_spectra(raw, calibration) for raw in raws]
    else:
        from skymap_cli.readers.detect import read_raw
        from skymap_cli.stages.calibrate import calibrate

        parts = [calibrate(raw, calibration) for raw in read_raw(paths, reading)]
    for part in parts:
        summarise(_summary(part))
    if len(parts) > 1:
        from skymap_cli.stages.combine.append import append

        parts = [append(parts, one_field=False)]
    write_output(output, samples_file(parts[0]))


def _summary(samples: "Samples") -> str:
    (observation,) = samples.observations
    steps = [
        f"; diode step {when} {', '.join(f'{size:.4g}' for size in sizes)}"
        for when, sizes in (("before", observation.step_pre), ("after", observation.step_post))
        if sizes
    ]
    steps += [f"; {s.block.width} channels, bandpass: {s.bandpass_from}" for s in samples.spectra]
    return (
        f"{observation.object or 'observation'}: {observation.pattern}, "
        f"{counted(len(samples), 'sample')} in {counted(samples['SCAN'][-1] + 1, 'scan')}, "
        f"{observation.channels} in {samples.unit}{''.join(steps)}"
    )
