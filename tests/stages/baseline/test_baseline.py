"""Baselines go, lines stay, and interference is told from the sky."""

from dataclasses import replace

import numpy as np
import pytest

from skymap_cli.model.errors import SkymapError, SkymapWarning
from skymap_cli.model.rules import FlagRule
from skymap_cli.stages.baseline import subtract_baseline
from skymap_cli.stages.delay import correct_delay
from skymap_cli.stages.flag import flag_samples
from tests.stages.spectral import SIGMA, bell, blank, calibrated, plus, values, with_values


def kept(samples, sky, **options):
    """The share of a sky that is left, and the share of its brighter half that is flagged."""
    seen = plus(samples, sky)
    true = seen.spectra[0].block[:] - samples.spectra[0].block[:]
    left = values(subtract_baseline(seen, **options))
    bright = true > true.max() / 2
    return np.nansum(left * true) / np.sum(true**2 * ~np.isnan(left)), np.isnan(left[bright]).mean()


def test_noise_alone_is_measured_and_nothing_is_flagged():
    done = subtract_baseline(blank())
    assert not np.isnan(values(done)).any()
    assert values(done).std() == pytest.approx(SIGMA, rel=0.02)
    assert np.median(done.spectra[0].baseline.noise) == pytest.approx(SIGMA, rel=0.02)


@pytest.mark.parametrize("peak", [8, 100, 10_000])
@pytest.mark.parametrize("place", [(0.3, -1.1), (4.6, 0.5), (1.0, -4.9)])
def test_a_maser_in_one_channel_follows_the_beam_and_is_sky(peak, place):
    def maser(x, y, v):
        return peak * SIGMA * bell(np.hypot(x - place[0], y - place[1]), 1) * bell(v - 90, 3)

    share, flagged = kept(blank(), maser)
    assert (share, flagged) == (pytest.approx(1, abs=0.01 + 1 / peak), 0)


@pytest.mark.parametrize("errors", [0.0, 0.05])
def test_a_delay_or_pointing_errors_do_not_make_a_maser_interference(errors):
    samples, random = blank(), np.random.default_rng(0)
    late = 0.15 * (samples["SCAN"][:, None] % 2 * 2 - 1)
    dx, dy = random.normal(0, errors, (2, len(samples), 1))
    sky = lambda x, y, v: 5 * bell(np.hypot(x + late + dx, y + dy), 1) * bell(v, 5)  # noqa: E731
    assert kept(samples, sky) == (pytest.approx(1, abs=0.01), 0)


def test_cold_gas_that_is_narrow_and_everywhere_is_sky():
    def gas(x, y, v):
        return 0.5 * np.exp(0.4 * np.sin(x) + 0.4 * np.cos(0.8 * y)) * bell(v - 8, 3)

    assert kept(blank(line="HI"), gas) == (pytest.approx(1, abs=0.01), 0)


@pytest.mark.parametrize("width", [120, 200])
def test_the_planes_wide_line_is_kept(width):
    def plane(x, y, v):
        return 3 * bell(y, 8) * bell(v - 30 - 3 * x, width)

    assert kept(blank(line="HI"), plane) == (pytest.approx(1, abs=0.05), 0)


def test_absorption_against_a_bright_source_is_kept():
    samples = plus(blank(), lambda x, y, v: 5 * bell(np.hypot(x, y), 1) + 0 * v)
    dip = lambda x, y, v: -2 * bell(np.hypot(x, y), 1) * bell(v + 40, 20)  # noqa: E731
    assert values(subtract_baseline(plus(samples, dip))).min() == pytest.approx(-1.8, abs=0.2)


def test_a_window_keeps_a_broad_even_line_that_would_pass_for_ripple():
    def even(x, y, v):
        return 2 * SIGMA * bell(v, 60) + 0 * x

    rippled = plus(blank(), lambda x, y, v: 0.03 * np.sin(v / 150) + 0 * x)
    assert kept(rippled, even, window=[(-80, 80)])[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("rows", "height"),
    [(slice(400, 401), 30), (slice(400, 420), 200), (slice(395, 415), 5), (slice(300, 420), 60)],
)
@pytest.mark.parametrize("channel", [60, None])
def test_a_passing_carrier_is_flagged_where_and_when_it_is(rows, height, channel):
    samples, _ = calibrated()
    if channel is None:
        channel, height = round(float(samples.spectra[0].channel_at(0.0).mean())), 200
    spoiled = samples.spectra[0].block[:]
    spoiled[rows, channel] += height * SIGMA
    flagged = np.isnan(values(subtract_baseline(with_values(samples, spoiled))))
    assert flagged[rows, channel].mean() > 0.9
    assert flagged.sum() <= 3 * (rows.stop - rows.start + 8)


def test_a_sparse_map_loses_its_carrier_and_keeps_its_maser():
    samples = blank(spacing=0.55, size=14)
    maser = lambda x, y, v: 5 * bell(np.hypot(x - 0.3, y - 0.2), 1) * bell(v, 5)  # noqa: E731
    assert kept(samples, maser) == (pytest.approx(1, abs=0.01), 0)
    spoiled = samples.spectra[0].block[:]
    spoiled[100:120, 60] += 200 * SIGMA
    assert np.nanmax(values(subtract_baseline(with_values(samples, spoiled)))) < 6 * SIGMA


def test_a_carrier_that_lasts_through_a_wide_turn_does_not_vouch_for_itself():
    samples = correct_delay(blank(), 0.1)
    turn, spoiled = np.flatnonzero(samples["SCAN"] == 9)[0], samples.spectra[0].block[:]
    spoiled[turn - 9 : turn + 9, 60] += 200 * SIGMA
    assert np.nanmax(values(subtract_baseline(with_values(samples, spoiled)))) < 6 * SIGMA


@pytest.mark.parametrize("channel", [1, 5, 77, 254])
def test_a_spur_is_flagged_in_its_own_channel_alone(channel):
    spoiled = blank().spectra[0].block[:]
    spoiled[:, channel] += 4 * SIGMA
    flagged = np.isnan(values(subtract_baseline(with_values(blank(), spoiled))))
    assert flagged[:, channel].all()
    assert flagged.sum() <= 2 * len(flagged)


def test_the_order_rises_when_the_spectra_differ_in_shape():
    samples = blank()
    bends = np.random.default_rng(1).normal(0, 0.1, (len(samples), 1))
    done = subtract_baseline(plus(samples, lambda x, y, v: bends * (v / 400) ** 2))
    assert done.spectra[0].baseline.order == 2
    assert np.nanstd(values(done)) == pytest.approx(SIGMA, rel=0.03)


def test_a_rerun_starts_again_and_flagged_rows_have_no_say():
    samples, _ = calibrated()
    again = subtract_baseline(subtract_baseline(samples, order=3, window=[(0, 9)]))
    np.testing.assert_array_equal(values(again), values(subtract_baseline(samples)))
    spoiled, rules = samples.spectra[0].block[:], [FlagRule(scans=((4, 9),))]
    flagged = flag_samples(samples, rules)
    spoiled[~flagged.good] += np.sin(np.arange(spoiled.shape[1]))
    one, other = (subtract_baseline(each) for each in (flagged, with_values(flagged, spoiled)))
    np.testing.assert_array_equal(values(one)[flagged.good], values(other)[flagged.good])


def test_what_cannot_be_done_is_said():
    samples = blank()
    with pytest.raises(SkymapError, match=r"no line-free channels.*--window"):
        subtract_baseline(samples, window=[(-900, 900)])
    with pytest.raises(SkymapError, match=r"no spectra.*--line"):
        subtract_baseline(replace(samples, spectra=()))
    with pytest.warns(SkymapWarning, match="extrapolated"):
        subtract_baseline(samples, window=[(100, 900)])
    with pytest.warns(SkymapWarning, match="outside the band"):
        subtract_baseline(samples, window=[(2000, 3000)])
