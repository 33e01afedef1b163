"""The `HISTORY` lines of a file: each stage with its effective settings."""

from collections.abc import Iterable

from skymap_cli.model.samples import Observation, Samples


def history_line(stage: str, settings: dict[str, Iterable[object]]) -> str:
    """`stage name=value ...`. A setting that differs between observations lists each value."""
    words = [stage]
    for name, values in settings.items():
        shown = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
        if shown:
            words.append(f"{name}={','.join(shown if len(set(shown)) > 1 else shown[:1])}")
    return " ".join(words)


def yes_no(value: bool) -> str:
    """A switch as `HISTORY` spells it."""
    return "yes" if value else "no"


def _factors(observation: Observation) -> str:
    """Each channel's Jy per unit, as `XX1:12.5+YY1:13`; empty without a flux scale."""
    pairs = zip(observation.channels.split("+"), observation.jy_per_unit, strict=False)
    return "+".join(f"{name}:{factor:.6g}" for name, factor in pairs if factor > 0)


def _range(velocities: tuple[float, float]) -> str:
    return "{:.10g}:{:.10g}".format(*velocities)


def history(samples: Samples) -> tuple[str, ...]:
    """A line for each stage done. It follows from `OBSERVATIONS`, so a rerun leaves no trace."""
    each = samples.observations
    factors = [_factors(o) for o in each]
    joint: dict[str, Iterable[object]] = {"trim": [o.trim for o in each]}
    joint["comoving"], fast = [yes_no(o.comoving) for o in each], [yes_no(o.fast) for o in each]
    levels = [o.level for o in each] if any(o.level != 1 for o in each) else []
    # No --order asks for a blend, so it is remade by giving none.
    orders = [o.bg_order for o in each] if all(o.bg_order for o in each) else []
    kept: dict[str, Iterable[object]] = {"scale": [o.restore_scale for o in each]}
    if any(o.wide for o in each):
        kept = {"wide": [yes_no(o.wide) for o in each]}
    settings: dict[str, dict[str, Iterable[object]]] = {
        "calibrate": {
            "channel": ["avg" if "+" in o.channels else o.channels for o in each],
            "band": [o.band for o in each],
            "cal": [o.cal for o in each],
            "unit": [samples.unit],
            "beam": [o.beam for o in each],
            "jy_per_unit": factors if any(factors) else [],
            "feed": [o.feed for o in each] if any(o.feed >= 0 for o in each) else [],
            "invert": [yes_no(o.inverted) for o in each] if any(o.inverted for o in each) else [],
        },
        "flag": {"rules": [o.flag_rules or "none" for o in each]},
        "bgsub": {"scale": [o.bg_scale for o in each], "order": orders},
        "delay": {"seconds": [o.delay for o in each], "from": [o.delay_from for o in each]},
        "rfisub": {"scale": [o.rfi_scale for o in each], **joint, "fast": fast, "level": levels},
        "restore": {**kept, **joint, "level": levels},
    }
    done = list(samples.stages)
    if samples.spectra:
        from skymap_cli.model.lines import VELOCITY_FRAMES

        line = samples.spectra[0].line
        settings["calibrate"] |= {
            "line": [line.name],
            "velocities": [_range(line.velocities)] if line.velocities else [],
            "channel_width": [line.channel_width] if line.channel_width else [],
            "velocity_frame": [k for k, v in VELOCITY_FRAMES.items() if v == line.velocity_frame],
            "convention": [line.convention],
            "bandpass": [spectra.bandpass_from for spectra in samples.spectra],
        }
    if found := [spectra.baseline for spectra in samples.spectra if spectra.baseline]:
        windows = ["+".join(map(_range, baseline.windows)) or "found" for baseline in found]
        settings["baseline"] = {"window": windows, "order": [baseline.order for baseline in found]}
        done.append("baseline")
    if any(o.flag_rules for o in each):
        done.insert(1, "flag")
    return tuple(history_line(stage, settings[stage]) for stage in done)
