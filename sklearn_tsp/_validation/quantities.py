"""Read cells as numbers or as dates, whether they are typed or are strings.

A *spelling* says how the strings of a column write their values. For amounts it is the decimal
mark, and for dates it is a format of `strptime`. A fit finds the spelling of each column, and the
model saves it, so that "01/02/2030" means the same day whatever other rows come with it.
"""

import datetime
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from sklearn_tsp._text.table import DATE, NUMBER
from sklearn_tsp._utils.arrays import Array
from sklearn_tsp._validation.texts import is_blank, is_number

PLAIN = ""  # The spelling of a typed column: what `float` and `fromisoformat` read.
_ISO = "%Y-%m-%d"
_SPELLINGS = {
    NUMBER: (".", ","),
    DATE: (
        *(_ISO, "%Y/%m/%d", "%Y.%m.%d", "%Y年%m月%d日", "%Y-%m", "%Y%m%d", "%d.%m.%Y", "%d.%m.%y"),
        *("%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y", "%d-%m-%y"),
        *("%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y", "%m-%d-%y"),
        *("%d/%b/%Y", "%d/%b/%y", "%d%b%Y", "%d. %m. %Y", "%m/%Y", "%b %Y"),
        *("%d %b %Y", "%d %b %y", "%d-%b-%Y", "%d-%b-%y", "%b %d %Y", "%a %d %b %Y", "%a %b %d %Y"),
    ),
}
_N_PROBES = 20  # A spelling is tried on a whole column only if it fits most of so many cells.
_UNKNOWN = re.compile(r"nan|nat|none|null|n/?a|<na>|[-–—?]+|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)
_FROM_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_BOOLEANS = {"true": 1.0, "false": 0.0}
_EPOCH = datetime.datetime(1970, 1, 1)

# Only known currencies count, or INV-0412 would be a debt of 412.
_CURRENCY = re.compile(
    r"[A-Z]{0,2}\$|[¢-¥₠-₿฿￥円元]|zł|Kč|kr\.?|Rs\.?|Ft|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|INR|BRL|MXN"
    r"|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|RON|RUB|TRY|KRW|SGD|HKD|AED"
)
# An amount, once its currency is taken out. India groups its digits in twos, but for the last.
_AMOUNT = r"""
    (?P<bracket>\()? \s* (?P<sign>[-−–+])? \s*
    (?P<digits> inf | (?=[{decimal}]?\d)
        (?: [1-9]\d{{0,2}} (?:[{thousands}\s'’]\d{{2,3}})* [{thousands}\s'’]\d{{3}} | \d* )
        (?: [{decimal}]\d+ )? (?: [eE][-+]\d+ )?
    )
    \s* (?: (?P<debit>-|D[Rr]) | C[Rr] | % )? \s* (?(bracket)\))
"""
_AMOUNTS = {
    decimal: re.compile(_AMOUNT.format(decimal=decimal, thousands=thousands), re.VERBOSE)
    for decimal, thousands in (".,", ",.")
}
# A day, which has at least two digits and no colon, and perhaps a time and its zone.
_MOMENT = re.compile(
    r"""(?P<day> (?=.*\d.*\d) [^:]{6,30}? )
    (?: [\sT,]+ (?P<hour>[01]?\d|2[0-3]) : (?P<minute>[0-5]\d) (?: :(?P<second>[0-5]\d(?:\.\d+)?) )?
        \s* (?P<half>[AaPp][Mm])? \s* (?: Z | UTC | GMT | (?P<zone>[-+]\d\d (?: :?\d\d )?) )?
    )?""",
    re.VERBOSE,
)
_MAX_LENGTH = 60  # No longer string is an amount or a date.
_NAME = re.compile(r"([A-Za-z]{3})[A-Za-z]*\.?")  # Of a month or a weekday, whole or cut short.


def is_unknown(cell: Any) -> bool:
    """Tell whether a cell of amounts or dates is blank, or has a usual word or Excel's error."""
    return is_blank(cell) or (isinstance(cell, str) and bool(_UNKNOWN.fullmatch(cell.strip())))


def find_spellings(cells: list, role: str) -> dict[str, Array]:
    """Return the spellings that fit the most cells, if any fits over half of them.

    Each comes with the values that it gives, which are NaN where it does not fit.
    """
    readings = {
        spelling: _read(cells, role, spelling)
        for spelling in _SPELLINGS[role]
        if np.isnan(_read(cells[:_N_PROBES], role, spelling)).mean() < 0.5
    }
    n_misfits = {spelling: np.isnan(values).sum() for spelling, values in readings.items()}
    best = {s: values for s, values in readings.items() if n_misfits[s] == min(n_misfits.values())}
    if role == NUMBER and all(_CURRENCY.search(str(cell)) for cell in cells):
        # Money is not written with three decimals, so $1,234 has the larger of its two values.
        sizes = {spelling: np.nansum(abs(values)) for spelling, values in best.items()}
        best = {s: values for s, values in best.items() if sizes[s] == max(sizes.values())}
    return best


def read_quantities(cells: list, role: str, spelling: str) -> Array:
    """Return each cell's value, or NaN if it is blank or does not fit. A date is in seconds."""
    if role == NUMBER and set(map(type, cells)) <= {float, int, bool, type(None)}:
        with suppress(OverflowError):
            return np.array(cells, dtype=float)
    values = _read(cells, role, spelling)
    # ISO dates are never in doubt. Nor is a string that has only one value in all the spellings,
    # but if the fit saw another spelling, then its neighbours may be misread, so it is refused.
    others = _SPELLINGS[role] if spelling == PLAIN else [_ISO] if role == DATE else []
    for row in np.flatnonzero(np.isnan(values)):
        if not is_unknown(cells[row]):
            found = np.array([_value(cells[row], role, other) for other in others])
            found = np.unique(found[~np.isnan(found)])
            values[row] = found[0] if found.size == 1 else np.nan
    return values


def is_typed(cell: Any, role: str) -> bool:
    """Tell whether a cell's type makes it a date, or a number. Durations and times are numbers."""
    if role == DATE:
        return isinstance(cell, datetime.date)
    return is_number(cell) or isinstance(cell, datetime.timedelta | datetime.time)


def _read(cells: list, role: str, spelling: str) -> Array:
    return np.array([_value(cell, role, spelling) for cell in cells], dtype=float)


def _value(cell: Any, role: str, spelling: str) -> float:
    try:
        if isinstance(cell, str) and spelling != PLAIN:
            parse, text = _parse_date if role == DATE else _parse_amount, cell.strip()
            if len(text) > _MAX_LENGTH:
                return np.nan
            return parse(text.translate(_FROM_FULL_WIDTH), spelling)
        return _as_date(cell) if role == DATE else _as_number(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def _parse_amount(text: str, decimal_mark: str) -> float:
    bare = _CURRENCY.sub("", text, count=1).strip()
    if bare == "-" and text != bare:  # Excel's accounting format writes zero as "$ -".
        return 0.0
    amount = _AMOUNTS[decimal_mark].fullmatch(bare)
    if amount is None:
        return np.nan
    digits = re.sub(rf"[^\w+\-{decimal_mark}]", "", amount["digits"])
    size = float(digits.replace(decimal_mark, "."))
    is_negative = amount["bracket"] or amount["debit"] or amount["sign"] not in (None, "+")
    return -size if is_negative else size


def _parse_date(text: str, day_format: str) -> float:
    """Read the day by its format. Any cell may add a time, so that is no part of the spelling."""
    moment = _MOMENT.fullmatch(text)
    if moment is None:
        return np.nan
    hour, minute, second = (float(moment[part] or 0) for part in ("hour", "minute", "second"))
    if moment["half"]:
        hour = hour % 12 + 12 * (moment["half"].lower() == "pm")
    if zone := moment["zone"]:
        hour, minute = hour - int(zone[:3]), minute - int(zone[0] + "0" + zone[3:].lstrip(":"))
    return _start_of_day(moment["day"], day_format) + 3600 * hour + 60 * minute + second


@lru_cache(maxsize=4096)
def _start_of_day(day: str, day_format: str) -> float:
    day = _NAME.sub(r"\1", day).replace(", ", " ")
    return _as_date(datetime.datetime.strptime(day, day_format))


def _as_number(cell: Any) -> float:
    """Return a number, or the seconds of a duration or of a time of day."""
    if isinstance(cell, str) and ":" in cell:  # JSON and Dask hold a time of day as a string.
        cell = datetime.time.fromisoformat(cell.strip())
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_EPOCH, cell, tzinfo=None) - _EPOCH
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, str):
        cell = _BOOLEANS.get(cell.strip().lower(), cell)
    return float(cell)


def _as_date(cell: Any) -> float:
    """Return the seconds since 1970. A time with no zone is taken to be in UTC."""
    if isinstance(cell, str):
        cell = datetime.datetime.fromisoformat(cell.strip())
    if not isinstance(cell, datetime.datetime):
        cell = datetime.datetime.combine(cell, datetime.time())
    return (cell if cell.tzinfo else cell.replace(tzinfo=datetime.timezone.utc)).timestamp()
