"""Modified Julian dates as calendar dates, in UTC."""

from datetime import datetime, timedelta

FIRST_MJD, LAST_MJD = 15020.0, 124958.0
"""The years 1900 to 2200. A date outside them is damage, or no date."""
_MJD_ZERO = datetime(1858, 11, 17)
_DAY = timedelta(days=1)


def to_mjd(date: datetime) -> float:
    """The MJD of a UTC date that carries no time zone."""
    return (date - _MJD_ZERO) / _DAY


def to_date(mjd: float) -> datetime:
    """The date of an MJD to the second, with no time zone."""
    return _MJD_ZERO + timedelta(seconds=round(mjd * 86400))


def iso_date(mjd: float) -> str:
    """An MJD to the second, as `DATE-OBS` spells it; empty if it is not a date."""
    if not 0 <= mjd < to_mjd(datetime(9999, 1, 1)):
        return ""
    return to_date(mjd).isoformat()
