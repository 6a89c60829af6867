"""File formats. Each reader turns a stream into a tree of variables."""
