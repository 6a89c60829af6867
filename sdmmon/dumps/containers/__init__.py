"""From bytes to named arrays, with a file or a package for each format.

`registry` picks the format by its `signatures`. Each reader gives a tree of `variable`s, whose shapes are
known before their values are read, and `flatten` makes one flat set of them. `budget` bounds the walk through
a tree, and `characters` decodes the formats that are text.
"""
