"""From a scikit-learn fit to a decision: how to split an order among three suppliers.

With the service running: python sourcing.py [URL]
"""

import sys

import numpy as np
import pandas as pd
from skl2onnx import to_onnx
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from predict_then_calibrate import Client

SUPPLIERS = ["overseas", "regional", "local"]


def simulate(days: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each day's conditions and prices per tonne. Overseas is cheapest, but erratic when ports are full."""
    random = np.random.default_rng(0)
    fuel, congestion = random.uniform(size=(2, days))
    means = np.column_stack([80 + 10 * fuel, 92 + 5 * fuel, 101 + fuel])
    spreads = np.column_stack([0.5 + 20 * congestion**2, np.full(days, 2.0), np.full(days, 1.0)])
    prices = means + spreads * random.standard_normal((days, 3))
    return pd.DataFrame({"fuel": fuel, "congestion": congestion}), pd.DataFrame(prices, columns=SUPPLIERS)


def main(client: Client) -> None:
    z, costs = simulate(3000)
    # The certificate needs rows that the predictor has never seen.
    train, validate, test = slice(0, 1000), slice(1000, 2000), slice(2000, 3000)

    features = z[train].to_numpy(np.float32)
    predictor = make_pipeline(StandardScaler(), Ridge()).fit(features, costs[train])
    client.put_model("prices", to_onnx(predictor, features[:1]))

    client.calibrate(name="sourcing", model="prices", coverage=0.9, z=z[validate], costs=costs[validate])
    client.put_problem("order", A=np.ones((1, 3)), b=[100], upper=[70, 70, np.inf], variableNames=SUPPLIERS)

    for day, congestion in [("Clear ports", 0.1), ("Full ports", 0.9)]:
        decision = client.solve("sourcing", problem="order", z={"fuel": 0.5, "congestion": congestion})
        tonnes = ", ".join(f"{amount:.0f} t {name}" for name, amount in decision["variables"].items())
        certified = decision["certificate"]["certified"]
        print(f"{day}: {tonnes}. At most {decision['bound']:.0f}, with probability {certified:.3f}.")

    backtest = client.evaluate("sourcing", problem="order", z=z[test], costs=costs[test])
    print(f"On {backtest['rowCount']} new days the bound held on {backtest['boundHeld']:.1%}.")


if __name__ == "__main__":
    with Client(*sys.argv[1:2]) as connection:
        main(connection)
