"""The default data products of section 3.7.2: raw and cleaned maps, by channel and averaged."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from skymap_cli.model.errors import SkymapError, collected_warnings, warn
from skymap_cli.model.raw import RawObservation
from skymap_cli.model.samples import Samples
from skymap_cli.model.skymap import SkyMap
from skymap_cli.stages.combine.comoving import recentre
from skymap_cli.stages.pipeline import Settings, reduce
from skymap_cli.stages.surface import model_surface

AVERAGE = "avg"


@dataclass(frozen=True)
class Product:
    """The two maps of one channel, or of the channels' average."""

    channel: str
    raw: SkyMap
    clean: SkyMap


def default_products(
    raws: Sequence[RawObservation], settings: Settings, made: SkyMap
) -> Iterator[Product]:
    """Each channel that all observations have, then their average if there are several.

    `made` is the map of `reduce(raws, settings)`, which is used and not made again. A channel that
    cannot be mapped is left out with a warning.
    """
    first = _samples(made).observations[0]
    in_band = [[c.name for c in raw.channels if c.band == first.band] for raw in raws]
    names = [name for name in in_band[0] if all(name in others for others in in_band)]
    if max(map(len, in_band)) > 1 or not names:
        names.append(AVERAGE)
    averaged = settings.calibration.channel.casefold() == AVERAGE
    own = names[-1] if averaged else first.channels
    for name in dict.fromkeys([*names, own]):
        clean = made if name == own else _reduced(raws, settings, name, made)
        if clean is not None:
            yield Product(name, _raw_map(_samples(clean), settings), clean)


def _samples(skymap: SkyMap) -> Samples:
    assert skymap.samples is not None, "only a stacked map lacks its samples"
    return skymap.samples


def _reduced(
    raws: Sequence[RawObservation], settings: Settings, channel: str, made: SkyMap
) -> SkyMap | None:
    known = _samples(made).observations
    calibration = replace(settings.calibration, channel=channel, band=known[0].band)
    try:
        with collected_warnings() as said:
            skymap = reduce(raws, replace(settings, calibration=calibration))
    except SkymapError as error:
        warn(f"no products for {channel}: {error}")
        return None
    # Whatever is wrong with a channel that is in `made` has been said already.
    if channel not in known[0].channels.split("+"):
        for message in said:
            warn(f"products of {channel}: {message}")
    elif any(
        alone.delay_from != together.delay_from
        for alone, together in zip(_samples(skymap).observations, known, strict=True)
    ):
        warn(f"{channel} alone and the average differ in whether a delay was found; see --delay")
    return skymap


def _raw_map(cleaned: Samples, settings: Settings) -> SkyMap:
    """Gain calibration alone, under the sharpest surface, so that contaminants stay visible."""
    # What there is to say of this sampling has been said of the cleaned map.
    with collected_warnings():
        samples = cleaned.before("bgsub")
        if settings.comoving:
            samples = recentre(samples)
        return model_surface(
            samples,
            min_scale=0.0,
            pixel=settings.pixel,
            prior=False,
            frame=settings.frame,
            projection=settings.projection,
        )
