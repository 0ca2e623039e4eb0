"""Staff for a day of bike rentals: first to a service level, and then with a price on shortages.

With the service running: python staffing.py [URL]
"""

import sys
from importlib.metadata import distribution
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import pandas as pd
import pulp
from skl2onnx import to_onnx
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from predict_then_calibrate import Client, to_frame

# 1. The table: a row a day, with its calendar and weather, and the rentals in four periods of four hours.
PERIODS = ["morning", "midday", "afternoon", "evening"]
CATEGORIES, NUMBERS = ["mnth", "kind", "weathersit"], ["temp", "hum"]
hours = pd.read_csv(str(distribution("ISLP").locate_file("ISLP/data/Bikeshare.csv")))
hours["period"] = pd.cut(hours["hr"], [6, 10, 14, 18, 22], right=False, labels=PERIODS)
hours["kind"] = hours["workingday"].map({1: "working day", 0: "day off"})
by_day = hours.dropna(subset="period").groupby("day")
days = by_day[CATEGORIES].agg(lambda values: values.mode()[0]).join(by_day[NUMBERS].mean().astype("float32"))
days[PERIODS] = hours.pivot_table("bikers", "day", "period", aggfunc="sum", fill_value=0)
days = days.sample(frac=1, random_state=0, ignore_index=True)
train, held_out, test = days[:120], days[120:265], days[265:]

# 2. The model. The whole pipeline goes to the service, which then takes the categories as text.
encoder = make_column_transformer(
    (OneHotEncoder(handle_unknown="ignore"), CATEGORIES), remainder="passthrough"
)
model = make_pipeline(encoder, RandomForestRegressor(random_state=0))
features = train[CATEGORIES + NUMBERS]
model.fit(features, train[PERIODS])

client = Client(*sys.argv[1:2])
client.put_model("rentals", to_onnx(model, features[:1]))

# 3. The problem. A worker handles 50 rentals a period, on a shift of two periods or a dearer one of one.
SHIFTS = {"early": PERIODS[:2], "middle": PERIODS[1:3], "late": PERIODS[2:]} | {p: [p] for p in PERIODS}
WAGES, HANDLES, LOST_RENTAL = {1: 100, 2: 160}, 50, 8


def put_roster(name: str, allow_shortage: bool) -> None:
    lp = pulp.LpProblem(name)
    staff = {shift: lp.add_variable(f"staff_{shift}", 0, cat="Integer") for shift in SHIFTS}
    short = {period: lp.add_variable(f"short_{period}", 0) for period in PERIODS if allow_shortage}
    wages = pulp.lpSum(WAGES[len(SHIFTS[shift])] * staff[shift] for shift in SHIFTS)
    lp += wages + LOST_RENTAL * pulp.lpSum(short.values())
    for period in PERIODS:
        at_work = pulp.lpSum(staff[shift] for shift in SHIFTS if period in SHIFTS[shift])
        lp += HANDLES * at_work + short.get(period, 0) >= 0, period  # The rentals will replace this 0.
    with TemporaryDirectory() as folder:
        lp.writeLP(f"{folder}/roster.lp")
        recourse = "short_*" if allow_shortage else None
        client.put_problem_file(name, f"{folder}/roster.lp", uncertainRows=PERIODS, recourse=recourse)


# 4. Calibrate each problem on days that the model has not seen, and backtest it on yet others.
plans = {}
for name, allow_shortage in [("service-level", False), ("shortage-cost", True)]:
    put_roster(name, allow_shortage)
    client.calibrate(held_out, name=name, model="rentals", problem=name, coverage=0.9, costColumns=PERIODS)
    backtest = client.evaluate(name, test, include="cases")
    plans[name] = to_frame(backtest)
    print(f"{name}, {len(test)} test days")
    figures = pd.DataFrame({"calibrated": backtest, "trusting": backtest["nominal"]})
    print(
        figures.loc[["meanCost", "meanBound", "promiseHeld"]].to_string(float_format="{:.2f}".format),
        end="\n\n",
    )

# 5. Tomorrow's roster.
tomorrow = pd.Series({"mnth": "June", "kind": "working day", "weathersit": "clear", "temp": 0.7, "hum": 0.5})
decision = client.solve("service-level", z=tomorrow)
print("Tomorrow:", ", ".join(f"{count:.0f} {shift}" for shift, count in decision["variables"].items()))
print(f"Certified share of days with enough staff: {decision['certificate']['certified']:.3f}")

forecast = model.predict(test[CATEGORIES + NUMBERS])[:, PERIODS.index("afternoon")]
_, axes = plt.subplots(figsize=(8, 4), layout="constrained")
axes.plot(forecast, test["afternoon"], ".", color="0.3", label="real rentals")
axes.axline((0, 0), slope=1, color="0.6", label="the forecast")
for name, plan in plans.items():
    at_work = sum(plan[f"x[staff_{shift}]"] for shift in SHIFTS if "afternoon" in SHIFTS[shift])
    axes.plot(forecast, HANDLES * at_work, "_", markeredgewidth=2, label=f"capacity, {name}")
axes.set(title="The test days' afternoons", xlabel="forecast rentals", ylabel="rentals")
axes.legend()
plt.savefig("staffing.png")
