"""A route across town with an arrival time to promise, from one model of any road's travel time.

With the service running: python route.py [URL]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from skl2onnx import to_onnx
from sklearn.ensemble import GradientBoostingRegressor

from predict_then_calibrate import Client

# 1. The table: a row for each day and road. The town is a grid of one-way roads, east and north.
SIZE, FEATURES = 5, ["km", "highway", "rain", "rush"]
random = np.random.default_rng(0)
junctions = [(x, y) for x in range(SIZE) for y in range(SIZE)]
ends = [((x, y), to) for x, y in junctions for to in [(x + 1, y), (x, y + 1)] if to in junctions]
roads = pd.DataFrame({"road": range(len(ends)), "km": random.uniform(1.5, 2.5, len(ends))})
roads["highway"] = [int(start[1] == 0 == to[1] or start[0] == SIZE - 1) for start, to in ends]

days = pd.DataFrame(
    {"day": range(1300), "rain": random.uniform(size=1300), "rush": random.uniform(size=1300)}
)
table = days.merge(roads, how="cross")
# The highway is faster on average in any weather. But rain makes it erratic, and a jam slows all of it.
jam = random.exponential(size=len(days))[table["day"]]
pace = np.where(table["highway"], 1 + 0.9 * table["rain"] * jam, 2 + 0.1 * table["rain"])
table["minutes"] = table["km"] * pace * (1 + 0.3 * table["rush"]) * random.lognormal(0, 0.1, len(table))
train, held_out, test = (table.query(part) for part in ["day < 300", "300 <= day < 800", "day >= 800"])

# 2. The model: one road's features in, its minutes out. The service runs it once for each road.
features = train[FEATURES].to_numpy(np.float32)
model = GradientBoostingRegressor(random_state=0).fit(features, train["minutes"])

client = Client(*sys.argv[1:2])
client.put_model("road-minutes", to_onnx(model, features[:1]))

# 3. The problem: one unit of flow leaves the first junction and reaches the last.
A = [[(start == junction) - (to == junction) for start, to in ends] for junction in junctions]
client.put_problem("across-town", A=A, b=[1] + [0] * (len(junctions) - 2) + [-1], upper=1, integer=True)

# 4. Calibrate on days that the model has not seen, and backtest on yet others.
client.calibrate(
    held_out,
    name="route",
    model="road-minutes",
    problem="across-town",
    coverage=0.9,
    caseColumn="day",
    itemColumn="road",
    zColumns=FEATURES,
    costColumns="minutes",
)
backtest = client.evaluate("route", test)
print(f"{backtest['rowCount']} test days, in minutes")
figures = pd.DataFrame({"calibrated": backtest, "trusting": backtest["nominal"]})
print(
    figures.loc[["meanCost", "costQuantile", "meanBound", "boundHeld"]].to_string(
        float_format="{:.2f}".format
    )
)

# 5. Two mornings. A solve takes the same table, for one day and without the minutes.
figure, maps = plt.subplots(1, 2, figsize=(8, 4.3), layout="constrained")
print()
for axes, weather, rain in zip(maps, ["Dry", "Wet"], [0.1, 0.8], strict=True):
    decision = client.solve("route", roads.assign(rain=rain, rush=0.5))
    print(f"{weather}: expect {decision['predictedCost']:.1f} minutes, and promise {decision['bound']:.1f}")
    for road, highway, taken in zip(ends, roads["highway"], decision["x"], strict=True):
        axes.plot(*np.transpose(road), color="0.8", linewidth=10 if highway else 1)
        if taken > 0.5:
            axes.plot(*np.transpose(road), color="C0", linewidth=3, zorder=3)
    axes.set_title(f"{weather}: within {decision['bound']:.1f} minutes")
    axes.set_axis_off()
figure.supxlabel("From the lower left to the upper right. The wide road is the highway.", fontsize="medium")
plt.savefig("route.png")
