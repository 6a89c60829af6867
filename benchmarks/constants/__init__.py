"""Fits again each constant that was fitted to simulations, and prints it beside the value in the code.

python -m benchmarks.constants [WORD ...] runs those whose module or name holds one of the words.

To add one, write a function under `@fits(module, name)`, in any file here, that simulates from fixed seeds.
Its docstring's first line says what is fitted. Simulations that several fits share go under `@cache`.
"""

from importlib import import_module

FITS = {}


def fits(module, name):
    """Registers the fit of the constant `name` in `sdmmon.<module>`."""

    def register(function):
        FITS[module, name] = function
        return function

    return register


def in_code(module, name):
    return getattr(import_module(f"sdmmon.{module}"), name)
