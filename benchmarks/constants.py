"""Fits again each constant that was fitted to simulations, and prints it beside the value in the code.

python -m benchmarks.constants [WORD ...] runs those whose module or name holds one of the words.

To add one, write a function under `@fits(module, name)` that simulates from fixed seeds and returns it.
Its docstring's first line says what is fitted. Simulations that several fits share go under `@cache`.
"""

import sys
from importlib import import_module

import numpy as np

from benchmarks import print_table

FITS = {}


def fits(module, name):
    """Registers the fit of the constant `name` in `sdmmon.<module>`."""

    def register(function):
        FITS[module, name] = function
        return function

    return register


def in_code(module, name):
    return getattr(import_module(f"sdmmon.{module}"), name)


def main(*words):
    def spelled(value):
        return ", ".join(f"{each:.3g}" for each in np.ravel(value))

    rows = (
        [f"{module}.{name}", spelled(in_code(module, name)), spelled(fit()), fit.__doc__.splitlines()[0]]
        for (module, name), fit in FITS.items()
        if not words or any(word in f"{module}.{name}" for word in words)
    )
    print_table(["Constant", "In the code", "Fitted again", "As"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
