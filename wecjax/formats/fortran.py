"""Numbers as Fortran programs write them: 1.5D+00, 1.5-100, and 1.5E+00-2.5E+00 in full columns."""

import re

_SEPARATOR = re.compile(r"[\s,]+")
_TOUCHING = re.compile(r"(?<=\d)(?=-\d*\.)")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")


def leading_numbers(line: str) -> list[float]:
    """The numbers that start a line, up to its first word or comment. An overflowed field is NaN."""
    try:
        return [float(word) for word in line.split()]
    except ValueError:
        pass
    numbers = []
    for word in _SEPARATOR.split(_TOUCHING.sub(" ", re.split("[!#]", line)[0]).strip()):
        spelled = "nan" if set(word) == {"*"} else _BARE_EXPONENT.sub("e", word.lower().replace("d", "e"))
        try:
            numbers.append(float(spelled))
        except ValueError:
            break
    return numbers
