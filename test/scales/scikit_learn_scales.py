"""Reads cases as JSON, and writes each counterpart's estimates of the quantile on the held-out rows."""

import json
import sys
import warnings

import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor
from sklearn.neighbors import NearestNeighbors
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import StandardScaler


def estimates(z: np.ndarray, sizes: np.ndarray, new_z: np.ndarray, level: float) -> dict[str, np.ndarray]:
    logs = np.log(sizes)
    constant = DummyRegressor(strategy="quantile", quantile=level).fit(z, sizes)
    linear = QuantileRegressor(quantile=level, alpha=0).fit(z, logs)
    boosted = GradientBoostingRegressor(loss="quantile", alpha=level, random_state=0).fit(z, logs)
    # MLPRegressor has no pinball loss, so it fits the mean log and its errors supply the quantile.
    mlp = MLPRegressor(hidden_layer_sizes=(32,), learning_rate_init=0.01, early_stopping=True, random_state=0)
    mlp.fit(z, logs)
    neighbours = NearestNeighbors(n_neighbors=50).fit(z).kneighbors(new_z, return_distance=False)
    return {
        "constant": constant.predict(new_z),
        "linear": np.exp(linear.predict(new_z)),
        "mlp": np.exp(mlp.predict(new_z) + np.quantile(logs - mlp.predict(z), level)),
        "boosted": np.exp(boosted.predict(new_z)),
        "kernel": np.quantile(sizes[neighbours], level, axis=1),
    }


def answer(case: dict) -> dict[str, list[float]]:
    scaler = StandardScaler().fit(case["z"])
    z, new_z = scaler.transform(case["z"]), scaler.transform(case["newZ"])
    columns = [estimates(z, sizes, new_z, case["coverage"]) for sizes in np.array(case["targets"]).T]
    return {
        kind: np.column_stack([column[kind] for column in columns]).ravel().tolist() for kind in columns[0]
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ConvergenceWarning)
    json.dump([answer(case) for case in json.load(sys.stdin)], sys.stdout)
