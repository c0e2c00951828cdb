"""Numbers as a reader would write them."""

import math

_POWERS = {1e12: " trillion", 1e9: " billion", 1e6: " million", 1.0: ""}
_SMALLEST, _LARGEST = 1e-6, 1e15
# Less than this share of a whole is the solver's error, as at a limit of no deficit.
_NOTHING = 1e-5


def unless_nothing(value: float, whole: float) -> float:
    return 0.0 if abs(value) <= _NOTHING * abs(whole) else value


def amount(value: float, digits: int = 3) -> str:
    """To so many significant digits."""
    if not math.isfinite(value):
        return "–"
    sign, size = "−" if value < 0 else "", float(f"{abs(value):.{digits}g}")
    if not _SMALLEST <= size < _LARGEST:
        return sign + f"{size:.{digits}g}"
    power = next((each for each in _POWERS if size >= each), 1.0)
    decimals = max(0, digits - 1 - math.floor(math.log10(size / power)))
    number = f"{size / power:,.{decimals}f}"
    return sign + (number.rstrip("0").rstrip(".") if decimals else number) + _POWERS[power]


def count(value: float) -> str:
    """Of people or doses. A mean field may have a fraction of one."""
    return f"{value:,.0f}" if 10 <= value < _LARGEST else amount(round(value, 1))


def percent(share: float, digits: int = 3) -> str:
    return f"{amount(100 * share, digits)}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
