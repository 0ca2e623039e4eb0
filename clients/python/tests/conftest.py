import contextlib
import json
import os
import re
import subprocess
import time
from pathlib import Path

import pytest

from predict_then_calibrate import Client

ROOT = Path(__file__).parents[3]


@contextlib.contextmanager
def running_service(folder, *arguments, **settings):
    """The built service on a free loopback port. Gives its URL."""
    inherited = {name: value for name, value in os.environ.items() if not re.match("PTC_|REDIS_URL$", name)}
    environment = inherited | {"PORT": "0", "PTC_WORKERS": "1"} | settings
    log = folder / "log"
    with log.open("w") as output:
        command = ["node", ROOT / "dist/cli.js", "serve", *arguments]
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 100
        while not (serving := re.search(r'^.*"msg":"serving".*\n', log.read_text(), re.MULTILINE)):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.05)
        yield json.loads(serving[0])["url"]
    finally:
        process.terminate()
        process.wait()


@pytest.fixture(scope="session")
def url(tmp_path_factory):
    with running_service(tmp_path_factory.mktemp("service")) as address:
        yield address


@pytest.fixture
def client(url):
    with Client(url) as connection:
        yield connection
