"""From bytes to named arrays, with a file or a package for each format.

`registry` picks the format by its `signatures`. Each reader gives a tree of arrays whose shapes are known
before their values are read, and `variable` makes one flat set of them. `characters` decodes the formats
that are text.
"""
