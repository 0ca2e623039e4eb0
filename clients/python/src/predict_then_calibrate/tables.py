"""Sends a whole table, a pandas frame or a file, and puts the service's messages in a frame's terms."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

if TYPE_CHECKING:
    import pandas as pd

#: A frame, or the path of a CSV, Parquet or Excel file.
Table: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"

QUOTED_OR_PLACE = re.compile(
    r'"(?:[^"\\]|\\.)*"| on line 1\b|\b([Ll])ine(s?) (\d+)(?: and (\d+))?(?:, column \d+(?= \())?'
)
QUOTED_OR_CELL = re.compile(r'"(?:[^"\\]|\\.)*"|\b(z|costs|residuals)\[(\d+)\]\[(\d+)\](?!\[)')


def query_of(fields: Mapping[str, object], prefix: str = "") -> dict[str, str]:
    """The fields that go beside a table. A dot stands for nesting, and a list is comma-separated."""
    query: dict[str, str] = {}
    for field, value in fields.items():
        if field == "problem" and isinstance(value, Mapping):
            raise TypeError("With a table, problem must be a stored one's name. Store it with put_problem.")
        if isinstance(value, Mapping):
            query |= query_of(value, f"{prefix}{field}.")
        elif isinstance(value, Iterable) and not isinstance(value, str):
            query[prefix + field] = ",".join(map(str, value))
        elif value is not None:
            text = str(value)
            is_flag = not isinstance(value, str) and text in ("True", "False")
            query[prefix + field] = text.lower() if is_flag else text
    return query


def csv_of(frame: "pd.DataFrame") -> str:
    """A named index is sent as columns. Dates are written by str(), as ids and labels are everywhere."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    flat = frame.reset_index(named) if named else frame.copy(deep=False)
    for place, dtype in enumerate(flat.dtypes):
        if dtype.kind in "Mm" or dtype.name == "category":
            column = flat.iloc[:, place].astype(object)
            flat.isetitem(place, column.map(str, na_action="ignore"))
    return str(flat.to_csv(index=False, header=list(map(str, flat.columns)), quoting=csv.QUOTE_NONNUMERIC))


def in_frames_terms(fields: Mapping[str, object]) -> Callable[[str], str]:
    """Rewords costs[3][0] as costs.loc[label, column], for each of these fields that is a frame."""

    def place(match: re.Match[str]) -> str:
        field, row, column = match.groups()
        frame = cast("pd.DataFrame", fields.get(field))
        if not hasattr(frame, "columns") or not hasattr(frame, "index") or int(row) >= len(frame):
            return match[0]
        label = repr(frame.index.tolist()[int(row)])
        # Where the service names the feature, it counts in its own order and not in the frame's.
        if match.string.startswith(' ("', match.end()) or int(column) >= len(frame.columns):
            return f"{field}.loc[{label}]"
        return f"{field}.loc[{label}, {frame.columns.tolist()[int(column)]!r}]"

    return lambda message: QUOTED_OR_CELL.sub(place, message)


class SentTable:
    def __init__(self, table: Table) -> None:
        self.query: dict[str, str] = {}
        self.headers = {"Content-Type": "text/csv"}
        self.index: pd.Index | None = None
        if isinstance(table, str | os.PathLike):
            # The service knows Parquet and Excel by their first bytes.
            self.content = Path(table).read_bytes()
            if self.content.startswith(b"\x1f\x8b"):
                self.headers["Content-Encoding"] = "gzip"
        elif hasattr(table, "to_csv") and table.ndim == 2:
            self.content = csv_of(table).encode()
            self.query = {"delimiter": "comma", "decimal": "."}
            self.index = table.index
        else:
            raise TypeError(f"A table is a pandas frame or the path of a file, not {type(table).__name__}.")

    def rows_by_line(self) -> dict[int, int]:
        """The position of the frame's row that starts on each line. A cell may hold line breaks."""
        reader = csv.reader(io.StringIO(self.content.decode(), newline=None))
        starts = [reader.line_num + 1 for _ in reader]
        return {line: row for row, line in enumerate(starts)}

    def labels_of(self, lines: list[int]) -> "pd.Index | list[int]":
        """The frame's index at the rows that start on these lines. For a file, the lines themselves."""
        if self.index is None:
            return lines
        rows = self.rows_by_line()
        return self.index[[rows[line] for line in lines]]

    def reword(self, message: str) -> str:
        """Names a frame's rows by its index, where the service counts lines of the CSV that it was sent."""
        index = self.index
        if index is None or not re.search(r"[Ll]ines? \d", message):
            return message
        rows = self.rows_by_line()

        def place(match: re.Match[str]) -> str:
            letter, plural, *lines = match.groups()
            if letter is None:
                return match[0] if match[0].startswith('"') else ""
            places = [rows.get(int(line), len(index)) for line in lines if line]
            if max(places) >= len(index):
                return match[0]
            labels = " and ".join(repr(label) for label in index[places].tolist())
            return f"{'R' if letter == 'L' else 'r'}ow{plural} {labels}"

        return QUOTED_OR_PLACE.sub(place, message)
