"""Runs a peer: serve.py cvxpy|direct FOLDER WORKERS.

Prints its ports and solver as one line of JSON, and serves until its input closes.
"""

import gc
import importlib
import multiprocessing
import socket
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import orjson
import uvicorn
from fastapi import FastAPI, Request, Response
from robust import Candidates, Decider, Setup
from trial import fastest
from two_stage import decider_of

MODULES = {"cvxpy": "with_cvxpy", "direct": "direct"}
# Forked workers share the imported libraries' pages, as under gunicorn --preload.
FORK = multiprocessing.get_context("fork")


def candidates_of(peer: str, setup: Setup) -> Candidates:
    candidates: Candidates = importlib.import_module(MODULES[peer]).candidates(setup)
    return candidates


def run_trial(peer: str, setup: Setup) -> str:
    return fastest(setup, candidates_of(peer, setup))


def build_app(decider: Decider) -> FastAPI:
    app = FastAPI(openapi_url=None)

    # Async, and with no pydantic model: a thread hop or a validation would cost time.
    @app.post("/solve")
    async def solve(request: Request) -> Response:
        answer = decider.decide(orjson.loads(await request.body())["z"])
        body = orjson.dumps(answer, option=orjson.OPT_SERIALIZE_NUMPY)
        return Response(body, media_type="application/json")

    return app


def work(peer: str, setup: Setup, solver: str, listener: socket.socket) -> None:
    decider = decider_of(setup, candidates_of(peer, setup)[solver]())
    decider.decide(setup.trial_features[0])
    gc.freeze()
    config = uvicorn.Config(
        build_app(decider),
        loop="uvloop",
        http="httptools",
        ws="none",
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=60,
    )
    uvicorn.Server(config).run([listener])


def main(peer: str, folder: str, worker_count: str) -> None:
    setup = Setup(Path(folder))
    importlib.import_module(MODULES[peer])
    # In a process of its own, so that the losers' memory is not counted.
    with ProcessPoolExecutor(1, FORK) as pool:
        solver = pool.submit(run_trial, peer, setup).result()

    # On one shared port, a single worker tends to accept most connections.
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(int(worker_count))]
    ports = [listener.getsockname()[1] for listener in listeners]
    for listener in listeners:
        FORK.Process(target=work, args=(peer, setup, solver, listener), daemon=True).start()
        listener.close()
    print(orjson.dumps({"ports": ports, "solver": solver}).decode(), flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    main(*sys.argv[1:])
