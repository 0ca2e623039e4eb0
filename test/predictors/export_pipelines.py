"""Fits and exports real pipelines into a folder, with the predictions that their own libraries make."""

import json
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxmltools
import pandas as pd
from lightgbm import LGBMRegressor
from onnxmltools.convert.common.data_types import FloatTensorType
from onnxmltools.convert.lightgbm.operator_converters.LightGbm import convert_lightgbm
from onnxmltools.convert.xgboost.operator_converters.XGBoost import convert_xgboost
from skl2onnx import to_onnx, update_registered_converter
from skl2onnx.common.shape_calculator import calculate_linear_regressor_output_shapes
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from xgboost import XGBRegressor

folder = Path(sys.argv[1])
random = np.random.default_rng(0)
SHOPS = ["Nord", "Süd", "NA"]
NUMBERS = ["air temp", "2m wind"]
FEATURES = ["shop", "weather", "tariff", "on offer", *NUMBERS]
OPSETS = {"": 15, "ai.onnx.ml": 3}


def days(count: int) -> pd.DataFrame:
    rows = count * len(SHOPS)
    frame = pd.DataFrame(
        {
            "day": pd.date_range("2024-01-01", periods=count).repeat(len(SHOPS)),
            "shop": SHOPS * count,
            "weather": random.choice(["sun", "sun", "rain", "snow", ""], rows),
            "tariff": random.choice([20, 35, 50], rows),
            "on offer": random.random(rows) < 0.3,
            # Not rounded: on a grid, values fall on the splits, which the export rounds to float32.
            "air temp": random.normal(15, 8, rows).astype(np.float32),
            "2m wind": random.gamma(2, 2, rows).astype(np.float32),
        }
    )
    mean = 50 + 9 * (frame.shop == "NA") - 7 * (frame.weather == "rain") - frame.tariff / 5
    frame["sales"] = (mean + 12 * frame["on offer"] + frame["air temp"] + random.normal(0, 2, rows)).round(2)
    frame.loc[random.random(rows) < 0.1, "air temp"] = np.nan
    return frame


def pipeline(regressor: object) -> object:
    fill_text = SimpleImputer(missing_values="", strategy="constant", fill_value="unknown")
    columns = make_column_transformer(
        (OneHotEncoder(sparse_output=False), ["shop"]),
        (make_pipeline(fill_text, OneHotEncoder(sparse_output=False)), ["weather"]),
        (OneHotEncoder(sparse_output=False), ["tariff", "on offer"]),
        (SimpleImputer(), ["air temp"]),
        (StandardScaler(), ["2m wind"]),
    )
    return make_pipeline(columns, regressor)


def for_model(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[FEATURES].astype({"shop": object, "weather": object, "on offer": np.int64})


def save(name: str, model: onnx.ModelProto, predicted: np.ndarray) -> None:
    onnx.save(model, folder / f"{name}.onnx")
    predictions[name] = predicted.reshape(-1, len(SHOPS)).tolist()


for booster, converter in [(LGBMRegressor, convert_lightgbm), (XGBRegressor, convert_xgboost)]:
    update_registered_converter(
        booster,
        booster.__name__,
        calculate_linear_regressor_output_shapes,
        converter,
        options={"split": None},
    )

train, validation = days(150), days(40)
validation.to_csv(folder / "validation.csv", index=False)
predictions: dict[str, list[list[float]]] = {}
lightgbm = LGBMRegressor(n_estimators=20, n_jobs=1, verbose=-1)
xgboost = XGBRegressor(n_estimators=20, max_depth=3, n_jobs=1)

for name, regressor in [("ridge", Ridge()), ("lightgbm", lightgbm), ("xgboost", xgboost)]:
    fitted = pipeline(regressor).fit(for_model(train), train.sales)
    exported = to_onnx(fitted, for_model(train)[:1], target_opset=OPSETS)
    save(f"{name}-pipeline", exported, fitted.predict(for_model(validation)))

# Bare boosters have one input, and send a gap down a branch of its own.
plain, plain_validation = (
    frame[["on offer", *NUMBERS]].to_numpy(np.float32) for frame in (train, validation)
)
for name, regressor, convert in [
    ("lightgbm", lightgbm, onnxmltools.convert_lightgbm),
    ("xgboost", xgboost, onnxmltools.convert_xgboost),
]:
    regressor.fit(plain, train.sales)
    exported = convert(regressor, initial_types=[("z", FloatTensorType([None, 3]))])
    # As onnx.helper stamps a model that is edited or built by hand.
    exported.ir_version = onnx.IR_VERSION
    save(name, exported, regressor.predict(plain_validation))

(folder / "predictions.json").write_text(json.dumps(predictions))
