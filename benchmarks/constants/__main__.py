import pkgutil
import sys
from importlib import import_module

import numpy as np

from benchmarks import constants, print_table
from benchmarks.constants import FITS, in_code


def main(*words):
    for module in pkgutil.iter_modules(constants.__path__):
        if module.name != "__main__":
            import_module(f"benchmarks.constants.{module.name}")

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
