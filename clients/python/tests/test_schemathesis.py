import os
import subprocess
import sys
from pathlib import Path

from conftest import running_service

from predict_then_calibrate import Client


def test_no_500_and_no_answer_that_contradicts_the_document(tmp_path):
    """SCHEMATHESIS_OPTIONS replaces the bounds, for a longer run."""
    bounds = os.environ.get("SCHEMATHESIS_OPTIONS", "--seed 1 --max-examples 10").split()
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "--config-file",
        Path(__file__).with_name("schemathesis.toml"),
    ]
    options = ["--no-shrink", "--suppress-health-check", "all", "--generation-database", "none", *bounds]
    with running_service(tmp_path, "--demo") as url:
        subprocess.run([*command, "run", f"{url}/openapi.json", *options], cwd=tmp_path, check=True)
        assert Client(url).solve("commute@1", problem="one-route", z=[1, 0.5])["status"] == "optimal"
