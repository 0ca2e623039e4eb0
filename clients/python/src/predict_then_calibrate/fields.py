"""The keyword arguments of each request. The OpenAPI document describes each field."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, Protocol, TypeAlias, TypedDict, runtime_checkable

from numpy.typing import ArrayLike


@runtime_checkable
class Sparse(Protocol):
    """A scipy sparse matrix or array."""

    def tocoo(self) -> object: ...


Matrix: TypeAlias = ArrayLike | Sparse
#: One case's features or costs: in order, or by name as a mapping, a Series or a frame of one row.
Row: TypeAlias = Matrix | Mapping[str, float]
Feature: TypeAlias = float | str | bool | None
FeatureRow: TypeAlias = Sequence[Feature] | Mapping[str, Feature]
#: Like a Row, or with `perItem` a row for each item, in order or by the item's name.
Features: TypeAlias = Matrix | FeatureRow | Sequence[FeatureRow] | Mapping[str, FeatureRow]
#: Names of columns, with * as a wildcard: a list, or one comma-separated string.
Names: TypeAlias = str | Iterable[str]
Bounds: TypeAlias = ArrayLike | Sequence[float | None] | None


class Problem(TypedDict, total=False):
    A: Matrix
    b: ArrayLike
    relations: str | Iterable[str]
    ranges: Bounds
    lower: Bounds
    upper: Bounds
    integer: ArrayLike
    sense: Literal["min", "max"]
    costMap: Matrix
    bMap: Matrix
    AMap: Mapping[str, ArrayLike]
    recourse: ArrayLike
    knownCosts: ArrayLike
    offset: float
    variableNames: Iterable[str]
    constraintNames: Iterable[str]


class Context(TypedDict, total=False):
    z: Features
    prediction: Row
    coverage: float
    group: str | int


class Solve(Context, Problem, total=False):
    id: object
    problem: str | Problem
    timeLimit: float
    gap: float


class BatchItem(Solve, total=False):
    calibration: str


class Rows(TypedDict, total=False):
    z: Matrix | Sequence[Features]
    costs: ArrayLike
    residuals: ArrayLike
    predictions: ArrayLike
    featureNames: Iterable[str]
    costNames: Iterable[str]
    groups: Iterable[str | int]
    problem: str | Problem
    instances: Iterable[Problem]


class NewCalibration(Rows, total=False):
    name: str
    activate: bool
    method: Literal["box", "ellipsoid", "decision", "local", "cvar", "dro"]
    coverage: float
    confidence: float
    model: str
    scale: Mapping[str, object]
    covariance: Matrix
    split: Mapping[str, object]
    kernel: Mapping[str, object]
    radius: float
    gap: float
    timeLimit: float
    biasCorrection: bool
    adaptive: bool
    riskAversion: float
    scenarios: int
    allowMissing: bool
    perItem: bool


class Backtest(Rows, total=False):
    delay: int
    ids: Iterable[object]
    coverage: float
    gap: float
    timeLimit: float


class Observations(Rows, total=False):
    bounds: ArrayLike
    realised: ArrayLike
    sense: Literal["min", "max"]
    ids: Iterable[object]


class CaseColumns(TypedDict, total=False):
    """How a table of cases to solve is read."""

    zColumns: Names
    predictionColumns: Names
    groupColumn: str
    idColumn: str
    caseColumn: str
    itemColumn: str
    instanceColumns: Mapping[str, Names]
    sheet: str | int
    delimiter: str
    decimal: Literal[".", ","]


class Columns(CaseColumns, total=False):
    costColumns: Names
    residualColumns: Names


class SolveArguments(Solve, CaseColumns):
    pass


class CalibrateArguments(NewCalibration, Columns):
    pass


class EvaluateArguments(Backtest, Columns):
    pass


class ObserveArguments(Observations, Columns, total=False):
    boundColumn: str
    realisedColumn: str
