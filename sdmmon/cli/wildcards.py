"""Wildcards that the shell left alone, as cmd.exe and PowerShell always do."""

import os


def expand_wildcards(name: str) -> list[str]:
    """The paths that match, in order; or the name itself if a file has it, or none matches."""
    if not any(char in name for char in "*?[") or os.path.lexists(name):
        return [name]
    import glob

    # Brackets are more often part of a name, as in "run [2]", than a set of characters.
    for pattern in (name.replace("[", "[[]"), name):
        if matches := glob.glob(pattern, recursive=True):  # noqa: PTH207 - Path.glob takes no absolute pattern
            return sorted(matches)
    return [name]
