"""With one cost, the box is split conformal regression, which MAPIE implements."""

import numpy as np
import pytest
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import SplitConformalRegressor
from skl2onnx import to_onnx
from sklearn.linear_model import LinearRegression


def sample(random, count):
    z = random.uniform(size=(count, 2))
    return z, 3 * z[:, 0] - z[:, 1] + (0.2 + z[:, 0]) * random.standard_t(3, count)


def mapie_intervals(predictor, score, coverage, z, costs, new_z):
    conformal = SplitConformalRegressor(
        predictor, confidence_level=coverage, conformity_score=score, prefit=True
    )
    return conformal.conformalize(z, costs).predict_interval(new_z)[1][:, :, 0]


@pytest.mark.parametrize("coverage", [0.5, 0.8, 0.9, 0.95])
@pytest.mark.parametrize("count", [25, 40, 99, 100, 333])
def test_eta_is_the_half_width(client, count, coverage):
    random = np.random.default_rng(count)
    predictor = LinearRegression().fit(*sample(random, 50))
    z, costs = sample(random, count)
    [(lower, upper)] = mapie_intervals(predictor, "absolute", coverage, z, costs, z[:1])
    made = client.calibrate(
        coverage=coverage, costs=costs, predictions=predictor.predict(z), scale={"kind": "fixed", "value": 1}
    )
    assert made["eta"] == pytest.approx((upper - lower) / 2, rel=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_an_onnx_scale_gives_the_normalised_intervals(client, seed):
    random = np.random.default_rng(seed)
    z, costs = sample(random, 400)
    predictor = LinearRegression().fit(z, costs)
    spread = LinearRegression().fit(z, np.abs(costs - predictor.predict(z)))
    for name, estimator in [("mean", predictor), ("spread", spread)]:
        client.put_model(name, to_onnx(estimator, z[:1]))

    (z, costs), (new_z, _) = sample(random, 120), sample(random, 5)
    score = ResidualNormalisedScore(residual_estimator=spread, prefit=True)
    made = client.calibrate(model="mean", scale={"kind": "onnx", "model": "spread"}, z=z, costs=costs)
    sets = [client.uncertainty_set(made["id"], z=row) for row in new_z]
    ours = [found["lower"] + found["upper"] for found in sets]
    np.testing.assert_allclose(ours, mapie_intervals(predictor, score, 0.9, z, costs, new_z), rtol=1e-9)
