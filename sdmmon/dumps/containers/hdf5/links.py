"""Following soft links and virtual datasets, as long as they stay inside the file.

HDF5 itself would go on into any file that a dump names, so each step is checked before it is taken.
"""

from typing import Any

import h5py

_MOST_HOPS = 16  # HDF5's own limit on a chain of links


def open_inside(group: Any, path: bytes) -> Any | None:
    """The object at a path from `group`. None if there is none, or the way to it leaves the file."""
    item, steps, hops = group, _steps(path), 0
    while steps:
        step = steps.pop()
        if step == b"/":
            item = h5py.Group(h5py.h5o.open(group.id, step))
        elif not (isinstance(item, h5py.Group) and item.id.links.exists(step)):
            return None
        elif (kind := item.id.links.get_info(step).type) == h5py.h5l.TYPE_HARD:
            item = _open(item, step)
        elif kind == h5py.h5l.TYPE_SOFT and (hops := hops + 1) <= _MOST_HOPS:
            steps += _steps(item.id.links.get_val(step))
        else:
            return None
    return item


def is_stored_inside(dataset: Any) -> bool:
    """Whether all its values lie in this file. HDF5 reads a virtual dataset's lost source as zeros."""
    checked: set[Any] = set()

    def check(each: Any, enclosing: tuple[Any, ...]) -> bool:
        if not isinstance(each, h5py.Dataset) or each.external:
            return False
        if not each.is_virtual or each.id in checked:
            return True
        if each.id in enclosing or len(enclosing) >= _MOST_HOPS:
            return False
        properties = each.id.get_create_plist()
        for index in range(properties.get_virtual_count()):
            if properties.get_virtual_filename(index) != ".":
                return False
            source = open_inside(each, b"/" + properties.get_virtual_dsetname(index).encode())
            if not check(source, (*enclosing, each.id)):
                return False
        checked.add(each.id)
        return True

    return check(dataset, ())


def _steps(path: bytes) -> list[bytes]:
    """Last first; a slash stands for the root."""
    names = [name for name in path.split(b"/") if name not in (b"", b".")]
    return names[::-1] + [b"/"] * path.startswith(b"/")


def _open(group: Any, raw_name: bytes) -> Any:
    """As `group[name]`, which for each dataset also opens the file anew to learn its mode."""
    identifier = h5py.h5o.open(group.id, raw_name)
    if isinstance(identifier, h5py.h5d.DatasetID):
        return h5py.Dataset(identifier, readonly=True)
    return group[raw_name]
