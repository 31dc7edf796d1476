"""Writing files whole or not at all."""

import csv
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft to write; it becomes ``path`` only once it is complete."""
    path = path.resolve()  # keep a symbolic link pointing at the new content
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.draft{path.suffix}")
    try:
        yield draft
        with open(draft, "r+b") as file:
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file in which no name can turn into a spreadsheet formula."""

    def cell(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        risky = risky and not re.fullmatch(r"-\d+(\.\d+)?", value)  # a stim code
        return f"'{value}" if risky else "" if value != value else value

    with (
        replacing(path) as draft,
        open(draft, "w", newline="", encoding="utf-8") as file,
    ):
        csv.writer(file).writerows(map(cell, row) for row in (header, *rows))
