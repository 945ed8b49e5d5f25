"""What hindcasts, buoy networks and people call the parameters of a sea."""

import math
import re

from wecjax.formats.columns import METRES, Quantity
from wecjax.sea.records import DirectionConvention, Period


def _names(listed: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in listed.split(","))


# Some hindcasts number their sites: significant_wave_height_0.
_QUALIFIERS = r"\d+|bins?|cent(?:re|er)s?|mid|total"
_SECONDS = dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)

HEIGHT = Quantity(
    _names(
        "hs, hm0, hmo, swh, hsig, hsign, wvht, vhm0, wave hs, significant wave height, sig wave height,"
        "significant height, sea surface wave significant height,"
        "significant height of combined wind waves and swell, h1/3, wave height, height, h"
    ),
    METRES,
    qualifiers=_QUALIFIERS,
)

_PERIOD_NAMES: dict[Period, str] = {
    "te": "te, tm-10, tmm10, vtm10, t0m1, energy period, wave energy period, energy wave period, period te,"
    "wave period te, sea surface wave mean period from variance spectral density inverse frequency moment",
    "tp": "tp, tpeak, pp1d, dpd, vtpk, tps, rtp, rtpeak, wave tp, peak period, peak wave period,"
    "wave peak period, spectral peak period, peak spectral period, dominant period, dominant wave period,"
    "period tp, wave period tp, sea surface wave period at variance spectral density maximum",
    "tz": "tz, tm02, t02, vtm02, apd, wave tz, zero crossing period, zero upcrossing period,"
    "mean zero crossing period, period tz, wave period tz",
}
PERIODS = {
    kind: Quantity(_names(names), _SECONDS, optional=True, qualifiers=_QUALIFIERS)
    for kind, names in _PERIOD_NAMES.items()
}
"""In order of preference: the energy period fixes the energy flux, whatever the spectrum's shape."""

ANY_PERIOD = Quantity(_names("period, wave period, mwp, t"), _SECONDS, optional=True, qualifiers=_QUALIFIERS)

DIRECTION = Quantity(
    _names(
        "mwd, mean wave direction, vmdr, sea surface wave from direction, "
        "sea surface wave to direction, mean direction, mean dir, mdir, dirm, dm, thq,"
        "wave direction, wave dir,"
        "direction, dir, peak wave direction, peak direction, pdir, dirp, dp, dpm, wave dp, vped, heading,"
        "wave heading, theta"
    ),
    dict.fromkeys(("deg", "degree", "degrees", "degT", "degN", "°"), 1.0)
    | dict.fromkeys(("rad", "radian", "radians"), math.degrees(1)),
    optional=True,
    qualifiers=_QUALIFIERS + "|coming|going|from|to|towards?|true|north|n|t|clockwise|cw|nautical|cartesian",
)

WEIGHT = Quantity(
    _names(
        "weight, weights, probability, prob, probability of occurrence, occurrence, occurrences, occurence,"
        "frequency of occurrence, percent, percentage, fraction, count, counts, hours, frequency, freq"
    ),
    dict.fromkeys(_names("%, percent, pct, fraction, count, h, hours, days, h/yr, h/year, hours/year"), 1.0),
    optional=True,
    qualifiers="annual|of year|of time",
)


def stated_convention(label: str) -> DirectionConvention | None:
    """The convention that a column's name states. "Degrees from north" states none."""
    words = " ".join(re.findall(r"[a-z]+", label.casefold()))
    if "cartesian" in words:
        return None if "from" in words else "cartesian"
    if re.search(r"\bfrom\b(?! (true |the )?(north|n|east|x)\b)", words):
        return "from"
    if re.search(r"\b(going to|to direction|towards?)\b(?! (true |the )?(north|n|east|x)\b)", words):
        return "towards"
    return None
