"""A source in, its `Candidate`s out: each is one way to read the whole source, with a `Dump` per snapshot.

`containers` turns bytes into named arrays, `variables` says which of them could be the taps, the symbols or a
setting, and `layout` what the taps' axes could mean. `load` tries those in turn, and `candidate` assembles
each combination that fits. `channel` reads a measured transfer matrix in place of an equalizer, and
`inspection` puts the outcome into words. `pipeline.choice` decides among several candidates.
"""
