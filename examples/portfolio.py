"""A weekly portfolio with turnover, and a floor on its return that adapts as the market changes.

With the service running: python portfolio.py [URL]
"""

import sys
from collections.abc import Callable
from importlib.metadata import distribution

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import linprog
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from predict_then_calibrate import Client

# 1. The table: weekly returns, and each stock's mean return over the 4 and the 26 weeks before.
file = distribution("skfolio").locate_file("skfolio/datasets/data/sp500_dataset.csv.gz")
prices = pd.read_csv(str(file), index_col="Date", parse_dates=True)
returns = prices.resample("W-FRI").last().pct_change()
features = pd.concat({n: returns.rolling(n).mean().shift() for n in (4, 26)}, axis=1).dropna()
returns = returns.loc[features.index]
train, held_out, test = slice(None, "2009"), slice("2010", "2014"), slice("2015", None)

# 2. The model. It stays here: the service only sees its predictions.
model = make_pipeline(StandardScaler(), RidgeCV(alphas=np.logspace(0, 6, 13)))
model.fit(features[train].to_numpy(), returns[train])
predicted = pd.DataFrame(model.predict(features.to_numpy()), returns.index, returns.columns)

# 3. The problem, in weights, purchases and sales: weight - bought + sold = held, and the weights sum to 1.
FEE, MOST_HELD, MOST_BOUGHT = 0.001, 0.2, 0.05
n = returns.shape[1]
equal = np.full(n, 1 / n)
A = np.vstack([np.hstack([np.eye(n), -np.eye(n), np.eye(n)]), np.repeat([1, 0, 0], n)])
upper = np.repeat([MOST_HELD, MOST_BOUGHT, 1], n)
fees = np.repeat([0, -FEE, -FEE], n)
earns = np.eye(n, 3 * n)  # Only the weights earn the returns.

client = Client(*sys.argv[1:2])
client.put_problem("rebalance", sense="max", A=A, b=[*equal, 1], upper=upper, costMap=earns, knownCosts=fees)

# 4. Calibrate on later weeks than the model has seen, oldest first.
client.calibrate(
    name="portfolio",
    problem="rebalance",
    coverage=0.9,
    adaptive=True,
    predictions=predicted[held_out],
    costs=returns[held_out],
)

# 5. Each way to decide gives this week's weights, and the return that it promises.
Weights = NDArray[np.float64]
Plan = tuple[Weights, float]


def calibrated(week: pd.Timestamp, held: Weights) -> Plan:
    decision = client.solve("portfolio", id=week, prediction=predicted.loc[week], b=[*held, 1])
    # In live use this report comes a week later. Either way, only later decisions learn from it.
    client.observe("portfolio", ids=[week], costs=returns.loc[[week]])
    return np.array(decision["x"][:n]), decision["bound"]


def trusting(week: pd.Timestamp, held: Weights) -> Plan:
    gains = predicted.loc[week].to_numpy() @ earns + fees
    best = linprog(-gains, A_eq=A, b_eq=[*held, 1], bounds=[(0, most) for most in upper])
    return best.x[:n], -best.fun


def equal_weights(week: pd.Timestamp, held: Weights) -> Plan:
    return equal, np.nan


# 6. The backtest is a loop, because each week starts from what the week before left.
def backtest(decide: Callable[[pd.Timestamp, Weights], Plan]) -> pd.DataFrame:
    held, weeks = equal, {}
    for week, real in returns[test].iterrows():
        weights, floor = decide(week, held)
        traded = np.abs(weights - held).sum()
        weeks[week] = {"return": weights @ real - FEE * traded, "floor": floor, "traded": traded}
        grown = weights * (1 + real.to_numpy())
        held = grown / grown.sum()
    return 100 * pd.DataFrame(weeks).T


runs = {decide.__name__: backtest(decide) for decide in (calibrated, trusting, equal_weights)}
summary = {
    name: {
        "mean return": run["return"].mean(),
        "10% quantile": run["return"].quantile(0.1),
        "worst week": run["return"].min(),
        "traded": run["traded"].mean(),
        "mean floor": run["floor"].mean(),
        "floor held": 100 * (run["return"] - run["floor"]).dropna().ge(0).mean(),
    }
    for name, run in runs.items()
}
print(f"{len(returns[test])} test weeks, in percent")
print(pd.DataFrame(summary).to_string(float_format="%.2f", na_rep="-"))

run = runs["calibrated"]
missed = run[run["return"] < run["floor"]]
_, axes = plt.subplots(figsize=(8, 3.6), layout="constrained")
axes.plot(run["return"], ".", color="0.6", label="real return")
axes.plot(run["floor"], label="floor, promised a week ahead")
axes.plot(missed["return"], "x", color="C3", label="below the floor")
axes.set(title="The calibrated portfolio", ylabel="weekly return after fees (%)")
axes.legend(loc="lower left")
plt.savefig("portfolio.png")
