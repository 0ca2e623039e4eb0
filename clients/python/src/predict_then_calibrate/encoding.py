"""Turns numpy, pandas and scipy values into JSON, without importing the last two.

Nothing is checked here. A bad value is sent as text, so that the service refuses it by field and row.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Protocol, TypeAlias, cast, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from .fields import Sparse

Json: TypeAlias = None | bool | int | float | str | list["Json"] | dict[str, "Json"]

#: The infinity that stands for no limit in each field, which JSON writes as null.
NO_LIMIT = {"lower": -math.inf, "upper": math.inf, "ranges": math.inf}
NUMBERS = {"z", "prediction", "costs", "residuals", "predictions", "A", "costMap", "bMap"}
LABELS = {"group", "groups", "id", "ids"}


class Coordinates(Protocol):
    shape: tuple[int, ...]
    row: NDArray[np.int64]
    col: NDArray[np.int64]
    data: NDArray[np.float64]

    def toarray(self) -> NDArray[np.float64]: ...


@runtime_checkable
class Labelled(Protocol):
    """A pandas frame or Series. Its keys are a frame's columns, or a Series' index."""

    @property
    def ndim(self) -> int: ...
    def keys(self) -> Iterable[object]: ...
    def __getitem__(self, key: list[str]) -> object: ...


class Index(Iterable[object], Protocol):
    name: object


class Frame(Labelled, Protocol):
    index: Index


def names_of(value: object, ndim: int | None = None) -> list[str] | None:
    """The keys of a pandas value, or None unless all are strings."""
    if not isinstance(value, Labelled) or ndim not in (None, value.ndim):
        return None
    keys = list(value.keys())
    return cast(list[str], keys) if all(isinstance(key, str) for key in keys) else None


def plain(value: object, field: str) -> Json:
    if isinstance(value, Sparse):
        matrix = cast(Coordinates, value.tocoo())
        if field not in ("A", "costMap", "bMap"):
            return plain(matrix.toarray(), field)
        indices = {"shape": matrix.shape, "rows": matrix.row, "columns": matrix.col}
        return {key: plain(part, key) for key, part in indices.items()} | {
            "values": plain(matrix.data, field)
        }
    # Labels are converted one by one, so that a date reads the same from a Series as from a list.
    if hasattr(value, "__array__") and not (field in LABELS and np.ndim(value) == 1):
        return plain_array(value, field)
    if isinstance(value, Mapping):
        if field in ("problem", "instances", "items"):
            return encode(value)
        return {str(key): plain(entry, field) for key, entry in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [plain(entry, field) for entry in value]
    return plain_scalar(value, field)


def plain_array(value: object, field: str) -> Json:
    array = np.asanyarray(value)
    if field in NUMBERS and array.dtype.kind in "biuf" and np.isfinite(array).all():
        return cast(Json, array.astype(float).tolist())
    if array.dtype.kind == "M":
        # tolist() would give nanoseconds, which would pass for numbers.
        array = np.where(np.isnat(array), np.array(None), array.astype(str))
    return plain(array.tolist(), field)


def is_missing(value: object) -> bool:
    return value is None or (not isinstance(value, str) and str(value) in ("nan", "<NA>", "NaT"))


def plain_scalar(value: object, field: str) -> Json:
    if field in LABELS:
        return None if is_missing(value) else str(value)
    if field == "z" and is_missing(value):
        # As text, a gap would pass for the category "nan".
        return None
    if isinstance(value, float) and not math.isfinite(value):
        # Sent as text, which the service refuses. A NaN must never become the null that means no bound.
        return None if value == NO_LIMIT.get(field) else str(value)
    if isinstance(value, bool) and field in NUMBERS:
        return float(value)
    if field in ("integer", "recourse") and isinstance(value, int | float) and value in (0, 1):
        return bool(value)
    return value if value is None or isinstance(value, int | float | str) else str(value)


def encode(fields: Mapping[str, object]) -> dict[str, Json]:
    """None leaves a field out, except a bound, where it means that there is none."""
    return {
        field: plain(value, field)
        for field, value in fields.items()
        if value is not None or field in ("lower", "upper")
    }


def by_name(names: list[str], values: list[Json], field: str) -> Json:
    if len(set(names)) < len(names):
        raise ValueError(f"{field} has a name twice: {names}. Make the names differ.")
    return dict(zip(names, values, strict=True))


def items_of(frame: Frame, rows: list[Json]) -> Json:
    """A frame with a row per item. Its index names the items, unless that is only row numbers."""
    if not rows or not isinstance(rows[0], list):
        return rows
    if names := names_of(frame):
        rows = [by_name(names, cast(list[Json], row), "z") for row in rows]
    labels = list(frame.index)
    if frame.index.name is None and not all(isinstance(label, str) for label in labels):
        return rows
    return by_name([str(label) for label in labels], rows, "z")


def encode_case(fields: Mapping[str, object]) -> dict[str, Json]:
    """A request about one case. `z` and `prediction` may be a table of one row, as estimators give them."""
    body = encode(fields)
    for field in body.keys() & {"z", "prediction"}:
        row = body[field]
        if isinstance(row, list) and len(row) == 1 and isinstance(row[0], list):
            row = row[0]
        names = names_of(fields[field])
        if names and isinstance(row, list) and not isinstance(row[0], list):
            row = by_name(names, row, field)
        elif field == "z" and isinstance(row, list) and isinstance(fields[field], Labelled):
            row = items_of(cast(Frame, fields[field]), row)
        body[field] = [row] if isinstance(row, int | float | str) else row
    return body


def encode_rows(fields: Mapping[str, object]) -> dict[str, Json]:
    """A request with many cases. The columns of frames become names; rows are paired by position."""
    outcomes = fields.get("residuals") if fields.get("costs") is None else fields["costs"]
    cost_names = names_of(outcomes, ndim=2)
    named: dict[str, object] = {"featureNames": names_of(fields.get("z"), ndim=2), "costNames": cost_names}
    named |= fields
    predictions = fields.get("predictions")
    if cost_names and sorted(names_of(predictions, ndim=2) or []) == sorted(set(cost_names)):
        named["predictions"] = cast(Labelled, predictions)[cost_names]
    return encode(named)
