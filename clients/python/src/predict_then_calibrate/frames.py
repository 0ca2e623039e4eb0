"""Per-case results as pandas frames. Only these functions need pandas."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, cast

from .answers import Decision, Evaluation, Solution
from .errors import ServiceError

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, object]


def row_of(result: Solution | Decision | ServiceError) -> Row:
    row: Row = {"status": "refused", "bound": math.nan, "predictedCost": math.nan, "certificate": None}
    row |= {"certified": math.nan, "calibration": None, "warnings": "", "error": None}
    if isinstance(result, ServiceError):
        return row | {"error": result.detail}
    row |= {field: value for field, value in result.items() if field in (*row, "id", "createdAt", "x")}
    row["warnings"] = " ".join(warning["code"] for warning in result["warnings"])
    if certificate := result.get("certificate"):
        row |= {"certificate": certificate["kind"], "certified": certificate["certified"] or math.nan}
    if "outcome" in result:
        row |= {"realised": math.nan, "held": None} | dict(cast(Decision, result)["outcome"] or {})
    return row


def to_frame(
    results: Evaluation | Iterable[Solution | Decision | ServiceError],
    variableNames: Sequence[str] | None = None,
) -> "pd.DataFrame":
    """A row per case, with x in the columns x[name], and indexed by id where every case has one.

    It takes a backtest made with include="cases", the results of solve_batch, or recorded decisions.
    """
    import pandas as pd

    if isinstance(results, Mapping):
        backtest = cast(Evaluation, results)
        if "cases" not in backtest:
            raise ValueError('This answer has no cases. Pass include="cases" to evaluate.')
        rows = [dict(case) for case in backtest["cases"]]
        variableNames = variableNames or backtest.get("variableNames")
    else:
        rows = [row_of(result) for result in results]
    decisions = [cast(list[float], row.pop("x", None) or []) for row in rows]
    width = max(map(len, decisions), default=0)
    columns = [f"x[{variableNames[place] if variableNames else place}]" for place in range(width)]
    x = pd.DataFrame(
        [one + [math.nan] * (width - len(one)) for one in decisions], columns=columns, dtype=float
    )
    frame = pd.concat([pd.DataFrame(rows), x], axis=1)
    if "held" in frame:
        frame["held"] = frame["held"].astype("boolean")
    if "id" in frame and frame["id"].notna().all():
        return frame.set_index("id")
    return frame.drop(columns="id") if "id" in frame and frame["id"].isna().all() else frame
