import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from skl2onnx import to_onnx
from skl2onnx.common.data_types import FloatTensorType, StringTensorType
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from predict_then_calibrate import Client, ServiceError, ServiceWarning, to_frame

UNIT = {"kind": "fixed", "value": 1}
PICK_ONE = {"A": [[1, 1]], "b": [1], "variableNames": ["first", "second"]}
LONG = {"caseColumn": "day", "itemColumn": "slot", "costColumns": "price"}
DAYS = pd.date_range("2024-01-01", periods=9)


@pytest.fixture(scope="module")
def slots(url):
    """Nine days of two slots, shuffled. The model gives wind, plus 10 if sunny, and day d misses by d."""
    train = pd.DataFrame({"sky": ["sun", "rain"] * 2, "wind": [1.0, 1.0, 3.0, 3.0]})
    columns = ColumnTransformer([("sky", OneHotEncoder(), ["sky"]), ("wind", SimpleImputer(), ["wind"])])
    pipeline = make_pipeline(columns, LinearRegression()).fit(train, [11, 1, 13, 3])
    inputs = [("sky", StringTensorType([None, 1])), ("wind", FloatTensorType([None, 1]))]
    rows = [
        row
        for error, day in enumerate(DAYS, 1)
        for row in [(day, 10, "sun", 4.0, 14.0), (day, 9, "rain", np.nan, 2.0 + error)]
    ]
    frame = pd.DataFrame(rows, columns=["day", "slot", "sky", "wind", "price"])
    frame = frame.astype({"sky": "category", "wind": "Float64"}).sample(frac=1, random_state=0)
    with Client(url) as client:
        client.put_model("slot", to_onnx(pipeline, initial_types=inputs))
        client.put_problem("pick", **PICK_ONE)
        client.calibrate(frame, name="slots", model="slot", scale=UNIT, allowMissing=True, **LONG)
    return frame


def test_a_long_frame_with_categories_dates_and_gaps(client, slots):
    made = client.calibration("slots")
    assert (made["costNames"], made["eta"]) == (["9", "10"], pytest.approx(9, abs=1e-4))
    indexed = slots.set_index(["day", "slot"])
    again = client.calibrate(indexed, model="slot", scale=UNIT, allowMissing=True, **LONG)
    assert again["eta"] == made["eta"]

    backtest = to_frame(client.evaluate("slots", slots, problem="pick", include="cases"))
    assert list(backtest.index) == [str(day) for day in DAYS]
    assert list(backtest["realised"]) == list(range(3, 12))
    assert list(backtest["x[first]"]) == [1] * 9


def test_one_case_with_items_is_the_same_in_every_form(client, slots):
    day = slots[slots["day"] == DAYS[0]].sort_values("slot", ascending=False)
    forms = [
        {"table": day},
        {"z": day.set_index("slot")[["wind", "sky"]]},
        {"z": [["rain", None], ["sun", 4]]},
        {"z": {"10": {"sky": "sun", "wind": 4}, "9": {"sky": "rain", "wind": np.nan}}},
    ]
    for form in forms:
        answer = client.solve("slots", problem="pick", **form)
        assert (answer["variables"], answer["bound"]) == ({"first": 1}, pytest.approx(11, abs=1e-4))
    with pytest.raises(ValueError, match="9 cases"):
        client.solve("slots", slots)


def test_predict_takes_text_and_gaps_by_name(client, slots):
    z = pd.DataFrame({"wind": [pd.NA, 5], "sky": ["sun", "rain"]})
    assert client.predict("slot", z, allowMissing=True)[:, 0] == pytest.approx([12, 5], abs=1e-4)


def test_cases_are_solved_recorded_and_reported_by_their_dates(client, slots):
    solved = client.solve_cases("slots", slots.drop(columns="price"), problem="pick", record=True)
    assert list(solved["bound"]) == pytest.approx([11] * 9, abs=1e-4)
    assert list(solved.columns[-2:]) == ["x[first]", "x[second]"]

    client.observe("slots", ids=[DAYS[0]], realised=[50])
    client.observe("slots", slots.loc[slots["day"] == DAYS[1], ["day", "slot", "price"]])
    assert client.decision("slots", DAYS[0])["outcome"]["held"] is False
    records = to_frame(client.decisions("slots", status="reported"))
    assert records[["realised", "held"]].values.tolist() == [[50, False], [4, True]]
    assert len(list(client.decisions("slots", status="pending"))) == 7


def test_a_wide_frame_keeps_its_index_and_the_calibrations_columns(client):
    errors = pd.DataFrame({"a": range(1, 10), "b": 0, "p_a": 0, "p_b": 0, "zone": "x\ny"})
    columns = {"costColumns": ["a", "b"], "predictionColumns": "p_*", "groupColumn": "zone"}
    made = client.calibrate(errors, scale=UNIT, **columns)["id"]
    cases = pd.DataFrame({"zone": ["x\ny", "x\ny", "z"], "p_b": [5, 1, 0], "p_a": [2, 7, 0]}, index=[7, 3, 5])
    solved = client.solve_cases(made, cases, problem=PICK_ONE)
    assert solved.loc[[7, 3], ["bound", "x[first]"]].values.tolist() == [[11, 1], [10, 0]]
    assert solved.loc[5, "status"] == "refused" and '"z"' in solved.loc[5, "error"]
    assert list(client.decisions(made)) == []


def test_an_adaptive_loop(client):
    residuals = np.random.default_rng(0).uniform(-1, 1, (60, 2))
    made = client.calibrate(residuals=residuals, adaptive=True, scale=UNIT)["id"]
    for id in ["a/b?c", ".."]:
        assert client.solve(made, id=id, prediction=[1, 5], **PICK_ONE)["certificate"]["kind"] == "adaptive"
    counts = client.observe(made, ids=["..", "a/b?c"], costs=[[100, 5], [1, 5]])["adaptive"]
    assert counts == {"reported": 2, "missed": 1, "pending": 0}
    assert client.decision(made, "..")["outcome"]["realised"] == 100
    with pytest.raises(ServiceError, match="no record of 'c'"):
        client.decision(made, "c")


def test_messages_name_a_frames_own_rows_and_columns(client, slots):
    named = slots.set_axis([f"r{row}" for row in range(18)])
    with pytest.raises(ServiceError, match=r"""^Row 'r4' \("price"\) is blank"""):
        client.evaluate("slots", named.assign(price=named["price"].drop("r4")))
    with pytest.raises(ServiceError, match=r"^Rows 'r0' and 'again' are both for case"):
        client.evaluate("slots", pd.concat([named, named[:1].set_axis(["again"])]))
    costs = pd.DataFrame({"toll": [1, 2], "fuel": [3, np.nan]}, index=["monday", "tuesday"])
    with pytest.raises(ServiceError, match=r"^residuals.loc\['tuesday', 'fuel'\] is"):
        client.calibrate(residuals=costs)


def test_a_gap_is_not_the_category_nan(client, slots):
    with pytest.raises(ServiceError, match=r'"sky"\) is null.*allowMissing'):
        client.predict("slot", pd.DataFrame({"sky": [np.nan, "sun"], "wind": [1, 1]}))


def test_a_date_does_not_pass_for_a_number(client, slots):
    with pytest.raises(ServiceError, match=r'"wind"\) is the text "2024-01-01'):
        client.predict("slot", pd.DataFrame({"sky": "sun", "wind": DAYS.as_unit("ns")}))


def test_a_table_may_be_a_file(client):
    path = ROOT / "test/fixtures/tables/same-sheets.xlsx"
    with pytest.warns(ServiceWarning, match="ignored_sheets") as caught:
        made = client.calibrate(path, residualColumns="c_fish", scale=UNIT, coverage=0.5)
    assert made["eta"] == 20
    assert caught[0].filename == __file__
