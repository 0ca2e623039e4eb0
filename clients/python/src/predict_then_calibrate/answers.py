"""What the service answers, as typed dictionaries. The OpenAPI document describes each field."""

from typing import NotRequired, TypedDict


class FieldError(TypedDict):
    path: str
    message: str


class Error(TypedDict):
    status: int
    title: str
    detail: str
    code: str
    errors: list[FieldError]


class Notice(TypedDict):
    code: str
    message: str


class Certificate(TypedDict):
    kind: str
    requested: float
    certified: float | None
    confidence: float | None
    rank: int | None
    sampleSize: int | None
    reported: NotRequired[int]
    missed: NotRequired[int]
    pending: NotRequired[int]


class Model(TypedDict):
    name: str
    digest: str
    output: str
    featureCount: int
    costCount: int


class ProblemSummary(TypedDict):
    name: str
    variableCount: int | None
    constraintCount: int
    costCount: int | None
    warnings: list[Notice]


class Group(TypedDict):
    label: str
    eta: float | None
    certificate: Certificate
    scores: NotRequired[list[float] | None]


class Calibration(TypedDict):
    id: str
    name: str
    version: int
    active: bool
    alarm: bool
    createdAt: str
    method: str
    adaptive: bool
    coverage: float
    model: dict[str, str] | None
    featureCount: int | None
    costCount: int
    rowCount: int
    featureNames: list[str] | None
    costNames: list[str] | None
    perItem: bool
    allowMissing: bool
    textFeatures: list[int]
    eta: float | None
    certificate: Certificate | None
    groups: list[Group] | None
    scale: dict[str, object] | None
    splitSizes: dict[str, int] | None
    kernel: dict[str, object] | None
    radius: float | None
    policy: dict[str, object] | None
    covariance: NotRequired[list[list[float]] | None]
    scores: NotRequired[list[float] | None]
    warnings: list[Notice]


class UncertaintySet(TypedDict):
    shape: str
    centre: list[float]
    lower: NotRequired[list[float]]
    upper: NotRequired[list[float]]
    covariance: NotRequired[list[list[float]]]
    radius: NotRequired[float]
    effectiveSampleSize: NotRequired[float]
    calibration: str
    certificate: Certificate
    warnings: list[Notice]


class Conflict(TypedDict):
    rows: list[int]
    variables: list[int]
    rowNames: NotRequired[list[str]]
    variableNames: NotRequired[list[str]]


class Solved(TypedDict):
    status: str
    x: NotRequired[list[float]]
    variables: NotRequired[dict[str, float]]
    bound: NotRequired[float]
    boundKind: NotRequired[str]
    predictedCost: NotRequired[float]
    expectedCost: NotRequired[float]
    worstCase: NotRequired[list[float] | None]
    gap: NotRequired[float | None]
    valueAtRisk: NotRequired[float]
    effectiveSampleSize: NotRequired[float]
    conflict: NotRequired[Conflict | None]
    calibration: str
    certificate: NotRequired[Certificate]
    warnings: list[Notice]


class Solution(Solved):
    """Only `optimal` and `feasible` come with `x`, `bound` and `certificate`."""

    id: NotRequired[str]


class Outcome(TypedDict):
    realised: float | None
    held: bool | None
    constraintsHeld: NotRequired[bool | None]
    reportedAt: str


class Decision(Solved):
    id: str
    createdAt: str
    inputs: dict[str, object]
    problemDigest: str
    counted: bool
    outcome: Outcome | None


class Cases(TypedDict):
    calibration: str
    adaptive: bool
    items: list[dict[str, object]]
    ids: list[str] | None
    lines: list[int]
    variableNames: list[str] | None
    warnings: list[Notice]


class Figures(TypedDict):
    rowCount: int
    unsolved: int
    setCoverage: float | None
    setCoverageInterval: list[float] | None
    boundHeld: float | None
    boundHeldInterval: list[float] | None
    worstStretch: float | None
    constraintsHeld: NotRequired[float | None]
    constraintsHeldInterval: NotRequired[list[float] | None]
    promiseHeld: NotRequired[float | None]
    promiseHeldInterval: NotRequired[list[float] | None]
    meanCost: float | None
    meanBound: float | None
    costQuantile: float | None


class GroupFigures(Figures):
    label: str
    nominal: Figures | None


class BacktestCase(TypedDict):
    id: str | None
    x: list[float] | None
    bound: float | None
    realised: float | None
    held: bool | None


class Evaluation(Figures):
    cases: NotRequired[list[BacktestCase]]
    variableNames: NotRequired[list[str]]
    nominal: Figures | None
    groups: list[GroupFigures] | None
    coverage: float
    calibration: str
    warnings: list[Notice]


class Drift(TypedDict):
    alarm: bool
    evidence: float


class Monitor(TypedDict):
    calibration: str
    observed: int
    scored: int
    covered: int
    coverage: float | None
    interval: list[float] | None
    boundsChecked: int
    boundsHeld: int
    boundHeld: float | None
    boundHeldInterval: list[float] | None
    alarmRaisedAt: int | None
    drift: Drift
    decisions: dict[str, int]
    adaptive: dict[str, int] | None


class Reached(TypedDict):
    calibration: str
    counted: int


class Observed(Monitor):
    duplicates: int
    versions: list[Reached]
    warnings: list[Notice]
