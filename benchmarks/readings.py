"""How often a link gives another answer when it is saved in another form.

python -m benchmarks.readings [LINKS] [DRAWS]. The links are simulated, and hard on purpose: about half have
a filter that is too short. An answer is right within 0.15 dB of the same values saved plainly.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks import forms, print_table
from benchmarks.forms import FORMS
from tests.dumps.links import advice, last_record

LINKS, DRAWS = 100, 4
SAME_DB = 0.15
AS_TAPS = {"layout": "output,input,tap", "domain": "time"}
AS_RESPONSE = {"layout": "bin,output,input", "domain": "frequency", "bin_order": "fft"}
OUTCOMES = RIGHT, ASSUMED, ADVISED, REFUSED, WARNED, SILENT = (
    "Right",
    "Right, but assumed",
    "Refused, with options that work",
    "Refused, without",
    "Wrong, with a warning",
    "Wrong, with none",
)


def draw(link, form, number):
    """A dump in one form, and the record of the same values saved plainly, with options that say so."""
    (dump, _), seed = forms.link(link), [link, list(FORMS.values()).index(form), number]
    arrays = form(dump, np.random.default_rng(seed))
    signals = [name for name in ("symbols", "reference") if name in arrays] or ["sinr_db"]
    rest = {name: dump[name] for name in ("sps", "rolloff", *signals)}
    is_response = form in (forms.plain_response, forms.any_response)
    plain, options = (forms.plain_response, AS_RESPONSE) if is_response else (forms.plain, AS_TAPS)
    return rest | arrays, last_record(rest | plain(dump, np.random.default_rng(seed)), **options)


def distance_db(found, expected):
    """The largest difference in an answer; infinite if only one record has it."""
    pairs = [(getattr(found, name), getattr(expected, name)) for name in ("snr_db", "sigma_mdg_db")]
    pairs.append((found.sigma_mmse_db, expected.sigma_mmse_db))
    return max(0 if a == b else np.inf if None in (a, b) else abs(a - b) for a, b in pairs)


def outcome(file, expected):
    found = last_record(file)
    if found.error:
        advised = (last_record(file, **options) for options in advice(found.error))
        return ADVISED if any(distance_db(each, expected) <= SAME_DB for each in advised) else REFUSED
    if distance_db(found, expected) <= SAME_DB:
        return ASSUMED if {"layout-assumed", "domain-assumed"} & set(found.warnings) else RIGHT
    return WARNED if found.warnings else SILENT


def tally(link, draws):
    """The outcomes of one link, by the form's title."""
    counts = Counter()
    for title, form in FORMS.items():
        for number in range(1 if form in (forms.plain, forms.plain_response) else draws):
            file, expected = draw(link, form, number)
            if expected.error is None:
                counts[title, outcome(file, expected)] += 1
    return counts


def main(links=LINKS, draws=DRAWS):
    with ProcessPoolExecutor() as pool:
        counts = sum(pool.map(partial(tally, draws=int(draws)), range(int(links))), Counter())
    print(f"{links} links in {counts.total()} files:\n")
    print_table(
        ["Form", *OUTCOMES], [[title, *(counts[title, each] for each in OUTCOMES)] for title in FORMS]
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
