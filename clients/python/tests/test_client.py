import gzip
import json
import pickle
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
import requests
from conftest import ROOT, running_service
from scipy import sparse

from predict_then_calibrate import Client, ServiceError, ServiceWarning, answers, fields

UNIT = {"kind": "fixed", "value": 1}
#: At 0.9, every cost lies within 9 of its prediction.
RESIDUALS = np.column_stack([np.arange(1, 10), np.zeros(9)])


@pytest.fixture
def box(client):
    return client.calibrate(residuals=pd.DataFrame(RESIDUALS, columns=["toll", "fuel"]), scale=UNIT)["id"]


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.ndarray.tolist,
        pd.DataFrame,
        sparse.csr_matrix,
        sparse.csc_array,
        sparse.lil_array,
        lambda matrix: matrix.astype(np.float32),
        lambda matrix: pd.DataFrame(matrix).astype("Int64"),
    ],
)
def test_a_matrix_is_the_same_in_every_form(client, box, form):
    matrix, cost_map = np.array([[1, 2, 0], [0, 0, 1]]), np.array([[1, 0, 0], [0, 1, 1]])
    answer = client.solve(box, prediction=[1, 2], A=form(matrix), costMap=form(cost_map), b=pd.Series([4, 1]))
    assert answer["x"] == pytest.approx([0, 2, 1])
    assert answer["bound"] == pytest.approx(33)


@pytest.mark.parametrize(
    "prediction",
    [
        np.array([1.0, 2.0]),
        np.array([[1.0, 2.0]]),
        (np.float32(1), np.int64(2)),
        pd.Series([1, 2]),
        {"fuel": np.float64(2), "toll": True},
        pd.Series({"fuel": 2, "toll": 1}),
        pd.DataFrame({"fuel": [2], "toll": [1]}),
    ],
)
def test_one_case_goes_in_order_or_by_name(client, box, prediction):
    assert client.uncertainty_set(box, prediction=prediction)["centre"] == [1, 2]


def test_a_case_is_one_row_with_distinct_names(client, box):
    with pytest.raises(ServiceError, match=r"prediction\[0\] is an array"):
        client.uncertainty_set(box, prediction=pd.DataFrame({"fuel": [2, 3], "toll": [1, 4]}))
    with pytest.raises(ValueError, match="a name twice"):
        client.uncertainty_set(box, prediction=pd.Series([1, 2, 3], ["toll", "fuel", "toll"]))


def test_frames_are_matched_by_their_columns(client):
    client.put_model("trip", ROOT / "models/travel-time.onnx")
    days = pd.read_csv(ROOT / "demo/commute.csv")[:100]
    z, costs = days.filter(regex="^z_"), days.filter(regex="^c_")
    predictions = pd.DataFrame(client.predict("trip", z), columns=costs.columns)

    made = client.calibrate(model="trip", z=z, costs=costs, scale=UNIT)
    assert (made["featureNames"], made["costNames"]) == (list(z), list(costs))
    assert made["eta"] == pytest.approx(np.sort((costs - predictions).abs().max(axis=1))[90], abs=1e-4)
    given = client.calibrate(costs=costs, predictions=predictions.iloc[:, ::-1], scale=UNIT)
    assert given["eta"] == pytest.approx(made["eta"], abs=1e-4)

    backwards = {"z": z.iloc[:, ::-1], "costs": costs.iloc[:, ::-1]}
    assert client.evaluate(made["id"], **backwards)["setCoverage"] == 0.91
    assert client.observe(made["id"], **backwards)["covered"] == 91
    with pytest.raises(ServiceError, match='lacks "z_rush" and has the unknown "hour"'):
        client.evaluate(made["id"], z=z.rename(columns={"z_rush": "hour"}), costs=costs)


def test_flags_sparse_features_and_numbered_groups(client):
    z = pd.DataFrame({"weekend": [True, False] * 3, "rain": np.linspace(0, 1, 6)})
    rows = {"residuals": pd.Series([1, 10, 2, 20, 3, 30]), "groups": pd.Categorical([7, 8] * 3)}
    for features in (z, sparse.csr_array(z.to_numpy(float))):
        made = client.calibrate(z=features, coverage=np.float64(0.75), scale=UNIT, **rows)
        assert client.solve(made["id"], prediction=0.5, lower=1, group=np.int64(8))["bound"] == 30.5


def test_infinite_bounds_are_none(client, box):
    request = {"prediction": [30, 0], "A": [[1, 1]], "b": [0], "integer": np.array([1, 0])}
    answer = client.solve(box, lower=np.array([-2.5, -np.inf]), upper=np.inf, ranges=[np.inf], **request)
    assert answer["x"] == pytest.approx([-2, 2])
    assert client.solve(box, lower=None, coverage=None, **request)["status"] == "unbounded"


@pytest.mark.parametrize("bound", [np.nan, -np.inf, pd.NA])
def test_a_missing_bound_is_not_taken_for_none(client, box, bound):
    with pytest.raises(ServiceError, match=r"^upper\[1\] is the text"):
        client.solve(box, prediction=[1, 1], upper=pd.Series([1, bound]))


@pytest.mark.parametrize(
    ("rows", "path"),
    [
        ({"residuals": np.where(RESIDUALS == 4, np.nan, RESIDUALS)}, "residuals[3][0]"),
        ({"residuals": np.ma.masked_equal(RESIDUALS, 4)}, "residuals[3][0]"),
        ({"residuals": pd.DataFrame({"a": pd.array([1, None], "Float64")})}, "residuals[1][0]"),
        ({"residuals": [[1, 2], [3], [4, 5]]}, "residuals[1]"),
        ({"groups": pd.Series(["a"] * 8 + [None])}, "groups[8]"),
        ({"alpha": 0.1}, "alpha"),
    ],
)
def test_a_refusal_is_raised_with_the_words_of_the_service(client, rows, path):
    with pytest.raises(ServiceError) as raised:
        client.calibrate(**{"residuals": RESIDUALS, "scale": UNIT} | rows)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.status, error.code, error.errors[0]["path"]) == (422, "invalid_request", path)
    assert str(error) == error.errors[0]["message"]


def test_a_name_stays_in_its_place_in_the_url(client, box):
    with pytest.raises(ServiceError, match="There is no calibration"):
        client.calibration(f"{box}?include=scores")


def test_warnings_point_at_the_caller(client):
    with pytest.warns(ServiceWarning, match="^few_rows: ") as caught:
        client.calibrate(residuals=RESIDUALS, scale=UNIT)
    assert caught[0].filename == __file__


def test_a_batch_has_errors_in_their_places(client, box):
    items = [{"b": np.array([2])}, {"b": [1, 2]}, {"prediction": pd.Series({"fuel": 0, "toll": 5})}]
    first, second, third = client.solve_batch(
        box, items, prediction=[1, 2], problem={"A": np.ones((1, 2)), "b": [1]}
    )
    assert (first["bound"], second.code, third["bound"]) == (20, "size_mismatch", 9)


def test_instances_carry_arrays(client):
    random = np.random.default_rng(1)
    predictions = random.uniform(5, 6, (40, 2))
    made = client.calibrate(
        predictions=predictions,
        costs=predictions + random.normal(size=(40, 2)),
        problem={"A": sparse.coo_array([[1, 1]]), "upper": np.inf},
        instances=({"b": total} for total in random.uniform(1, 3, (40, 1))),
    )
    assert made["method"] == "decision"
    assert sum(client.solve(made["id"], prediction=[5, 6], b=[2])["x"]) == pytest.approx(2)


def test_a_problem_file(client, box, tmp_path):
    path = tmp_path / "Plan.LP.gz"
    path.write_bytes(gzip.compress(b"min\n 5 a + 1 b + 50 c\nst\n a + b + c = 1\nend\n"))
    client.put_problem_file("plan", path, uncertain=["b", "a"], keepCosts=True)
    answer = client.solve(box, problem="plan", prediction=[2, 1])
    assert (answer["variables"], answer["bound"]) == ({"b": 1}, 12)
    client.delete("problems", "plan")
    with pytest.raises(ServiceError, match="no problem"):
        client.solve(box, problem="plan", prediction=[2, 1])


def test_the_sense_of_a_problem_file(client, tmp_path):
    path = tmp_path / "negated.lp"
    path.write_text("Minimize\nOBJROW: -5 a -2 b\nSubject To\n a + b = 1\nEnd\n")
    assert "sense_unknown" in [
        warning["code"] for warning in client.put_problem_file("lost", path)["warnings"]
    ]
    client.put_problem_file("lost", path, uncertain="b", sense="max")
    made = client.calibrate(residuals=np.ones((9, 1)), scale=UNIT)
    answer = client.solve(made["id"], problem="lost", prediction=[4])
    assert (answer["variables"], answer["bound"]) == ({"a": 1}, 5)


def test_the_life_of_a_name(client):
    client.calibrate(name="life", residuals=RESIDUALS, scale=UNIT)
    cases = {
        "costs": 2 * RESIDUALS,
        "predictions": np.zeros((9, 2)),
        "ids": pd.date_range("2024-01-01", periods=9),
    }
    assert client.observe("life", **cases)["duplicates"] == 0
    assert client.observe("life", **cases | {"ids": list(cases["ids"])})["duplicates"] == 9
    assert client.monitor("life")["covered"] == 4
    assert client.recalibrate("life", np.int64(9), activate=False)["eta"] == 18
    client.activate("life@2")
    assert client.calibration("life", include=["scores"])["scores"] == list(range(2, 20, 2))
    client.delete("calibrations", "life@1")
    assert [version["id"] for version in client.calibrations("life")] == ["life@2"]
    client.observe("life", **cases)
    assert client.recalibrate("life")["rowCount"] == 9


def test_a_list_is_followed_past_its_first_page(client):
    for _ in range(101):
        client.calibrate(name="many", residuals=RESIDUALS, scale=UNIT)
    assert [version["version"] for version in client.calibrations("many")] == list(range(1, 102))


def test_keys(tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login someone password something")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    key = "an-admin-key-that-is-long-enough"
    with running_service(tmp_path, PTC_ADMIN_KEYS=key) as url:
        assert list(Client(url + "/", key=key).calibrations()) == []
        with pytest.raises(ServiceError, match="needs a valid key"):
            list(Client(url).calibrations())


def test_a_retry_makes_no_second_version(client, url):
    class LosesTheFirstAnswer(BaseHTTPRequestHandler):
        statuses = [503, 201, 502]

        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            answer = requests.post(url + self.path, data=body, headers=dict(self.headers), timeout=60)
            status = self.statuses.pop(0)
            self.send_response(status)
            self.send_header("content-type", "application/json" if status == 201 else "text/plain")
            self.end_headers()
            self.wfile.write(answer.content if status == 201 else b"The proxy is unwell")

    with HTTPServer(("127.0.0.1", 0), LosesTheFirstAnswer) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        proxied = Client(f"http://127.0.0.1:{proxy.server_port}")
        assert proxied.calibrate(name="retried", residuals=RESIDUALS, scale=UNIT)["id"] == "retried@1"
        assert len(list(client.calibrations("retried"))) == 1
        with pytest.raises(ServiceError, match="502.*The proxy is unwell"):
            proxied.activate("retried@1")
        proxy.shutdown()


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_redirect_never_turns_a_write_into_a_read(client, url, status):
    class Redirects(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("content-length", 0)))
            self.send_response(status)
            self.send_header("location", url + self.path)
            self.end_headers()

        do_POST = do_PUT = do_DELETE = do_GET

    name = f"moved-{status}"
    client.put_problem(name, upper=1)
    with HTTPServer(("127.0.0.1", 0), Redirects) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        proxied = Client(f"http://127.0.0.1:{proxy.server_port}")
        for write in [
            lambda: proxied.calibrate(name=name, residuals=RESIDUALS, scale=UNIT),
            lambda: proxied.put_problem(name, upper=2),
            lambda: proxied.delete("problems", name),
        ]:
            if status >= 307:
                write()
                continue
            with pytest.raises(ServiceError, match=f"{status}, a redirect to {url}/"):
                write()
        assert len(list(proxied.calibrations(name))) == (status >= 307)
        proxy.shutdown()


SCHEMAS = json.loads((ROOT / "openapi/openapi.json").read_text())["components"]["schemas"]


@pytest.mark.parametrize(
    "name", ["Problem", "Context", "BatchItem", "NewCalibration", "Backtest", "Observations"]
)
def test_a_request_type_has_the_fields_of_the_document(name):
    assert set(getattr(fields, name).__annotations__) == set(SCHEMAS[f"{name}Input"]["properties"])


@pytest.mark.parametrize("name", sorted(SCHEMAS.keys() & vars(answers).keys()))
def test_an_answer_type_claims_no_more_than_the_document(name):
    answer = getattr(answers, name)
    assert answer.__required_keys__ <= set(SCHEMAS[name]["required"])
    assert answer.__optional_keys__ <= set(SCHEMAS[name]["properties"])
