"""What to estimate, and how."""

from dataclasses import dataclass, field

from sdmmon.dumps.options import ReadOptions
from sdmmon.dumps.source import Source
from sdmmon.estimators.finding import MethodOptions
from sdmmon.pipeline.sweeps.labels import Labelling


@dataclass(frozen=True)
class Recipe:
    """How to read dumps, and how to estimate from them."""

    read: ReadOptions
    method: MethodOptions
    count_symbols: int | None = None  # of each mode, on which bits are counted; None: all
    pool: bool = False
    labelling: Labelling = field(default_factory=Labelling)


@dataclass(frozen=True)
class Task:
    """A source, and the name that its records and messages go by."""

    name: str | None
    source: Source
