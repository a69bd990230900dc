"""The symbols of units, to tell a row of them from the words of a failed run."""

import re

from ..text import plain_name

_PREFIXED = (
    r"[pnuμmcdhkKMGT]?"
    r"(m|g|s|A|K|mol|cd|Hz|N|Pa|J|W|Wh|Ah|C|V|VA|F|Ω|[Oo]hms?|S|Wb|T|H|lm|lx|Bq|Gy|Sv|[lL]|t|eV"
    r"|bar|rad|sr|cal|Nm|Ns|Pas|P|St|B|M|psi|Torr)"
)
_PLAIN = (
    r"[°º][CFKR]?|%|‰|\$|€|£|Å|deg(rees?)?[CFKR]?|h|hrs?|min|sec|d|yr|rpm|rev|dBA?|pp[mb]|atm|mmHg"
    r"|in|ft|yd|mi|mph|kph|kts?|lb[fms]?|oz|kips?|ksi|ps[fag]|psi[ag]|slugs?|hp|btu|gal|gpm|cfm|kgf"
    r"|usd|eur|pu|wt|vol|mpa|gpa|kpa|kn|kg|mm|cm|kw|hz|(unit|dimension)less"
    r"|(kilo|centi|milli|micro|mega)?(met(er|re)|gram|second|newton|pascal|watt|joule|volt|amp"
    r"|lit(er|re))s?|microns?|kelvin|celsius|radians?|percent|inch(es)?|feet|pounds?|tonnes?"
    r"|(minute|hour|day|year|cycle|count)s?|per"
)
_SYMBOL = re.compile(rf"({_PREFIXED}){{1,2}}|(?i:{_PLAIN})")
_BETWEEN = re.compile(r"[\s\d()\[\]{}*/^·⋅×.−+-]+")
_LONGEST = 40  # characters
_NO_RESULT = re.compile(r"#?N[./]?[ACS]\.?")  # not available, not converged, no solution


def is_unit(cell: str) -> bool:
    """Whether it is made of common units alone, as in `kg/m^3`, `[W/(m*K)]` or `1/s`."""
    if len(cell) > _LONGEST or _NO_RESULT.fullmatch(cell):
        return False
    symbols = [part for part in _BETWEEN.split(plain_name(cell) or cell) if part]
    return bool(symbols) and all(map(_SYMBOL.fullmatch, symbols))


def same_unit(one: str, other: str) -> bool:
    """Letter case counts, as mPa is not MPa."""
    first, second = (re.sub(r"[\s()\[\]^*]", "", unit).replace("μ", "u") for unit in (one, other))
    return first == second
