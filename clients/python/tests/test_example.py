import os
import re
import subprocess
import sys

from conftest import ROOT

PACKAGE = ROOT / "clients/python"


def test_the_example_runs_on_the_installed_package(url, tmp_path):
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "--target", tmp_path, PACKAGE], check=True
    )
    assert (tmp_path / "predict_then_calibrate/py.typed").exists()

    command = [sys.executable, PACKAGE / "examples/sourcing.py", url]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, text=True)
    clear, full, backtest = output.splitlines()
    assert clear.startswith("Clear ports: 70 t overseas, 30 t regional. At most ")
    assert full.startswith("Full ports: 70 t regional, 30 t local. At most ")
    assert float(re.search(r"held on ([\d.]+)%", backtest)[1]) >= 90
