"""Options that take a list or a range of numbers."""

from sdmmon.errors import UsageError

MAX_POINTS = 100_000


def listed_numbers(name: str, text: str) -> list[float]:
    """The numbers in a list such as 1,2,5:9:2."""
    values = []
    complaint = (
        f"--{name.replace('_', '-')} takes a number, a list a,b,c or a range start:stop:step, not {text!r}."
    )
    for item in text.split(","):
        try:
            start, *rest = map(float, item.split(":"))
            stop, step = (start, 1.0) if not rest else (*rest, 1.0) if len(rest) == 1 else rest
            steps = (stop - start) / step + 1e-9 if rest else 0
        except (ValueError, ZeroDivisionError):
            raise UsageError(complaint) from None
        if rest and not 1 <= steps < MAX_POINTS:  # which also catches MATLAB's start:step:stop
            raise UsageError(f"{complaint} A range has 2 to {MAX_POINTS:,} points.")
        values += [round(start + index * step, 12) for index in range(int(steps) + 1)]
    return values
