"""A source in, candidate readings out. A `Reading` is one way to read a whole source: a `Dump` per snapshot.

`containers` turns bytes into named arrays, `variables` says which of them could be the taps, the symbols or a
setting, and `layout` what the taps' axes could mean. `load` tries those in turn, under the user's `options`,
and `reading` assembles each combination that fits. `channel` and `without_taps` read the sources that hold no
equalizer, and `inspection` puts the outcome into words. `pipeline.choice` decides among several readings.
"""
