"""Time the web service and the command as a client sees them, for docs/serving.md."""

import argparse
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import joblib
import numpy as np

from _report import console, corpora, table
from sklearn_tsp import TraitTextClassifier

SERVICE = Path(__file__).resolve().parents[1] / "service.py"


@contextmanager
def running_service(model: Path) -> Iterator[int]:
    """Start the example on a free port, and yield that port once it listens."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    call = [sys.executable, str(SERVICE), str(model), "--port", str(port)]
    with subprocess.Popen(call, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            while not _is_listening(port):
                if server.poll() is not None:
                    raise RuntimeError(f"The service did not start. To see why, run {call}.")
                time.sleep(0.1)
            yield port
        finally:
            server.terminate()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def post(port: int, body: bytes) -> tuple[int, dict]:
    """Return the status and the JSON of one answer."""
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("POST", "/predict", body, {"Content-Type": "application/json"})
        response = connection.getresponse()
        return response.status, json.loads(response.read())


def latency(ask: Callable, batches: list[list[str]], n_clients: int = 1) -> list[str]:
    """Return the median and the 95th percentile of the waits, and the texts a second."""

    def wait(batch: list[str]) -> float:
        start = time.perf_counter()
        ask(batch)
        return 1e3 * (time.perf_counter() - start)

    ask(batches[0])
    start = time.perf_counter()
    with ThreadPoolExecutor(n_clients) as clients:
        waits = list(clients.map(wait, batches))
    rate = sum(map(len, batches)) / (time.perf_counter() - start)
    return [*(f"{ms:.1f} ms" for ms in np.percentile(waits, [50, 95])), f"{rate:,.0f}"]


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    data = corpora.load_task("banking77", parser.parse_args().corpora)
    single = [[text] for text in data.X_test[::10]]
    hundreds = [data.X_test[start : start + 100] for start in range(0, 3000, 100)]
    start = time.perf_counter()
    model = TraitTextClassifier().fit(data.X_train, data.y_train)
    print(f"A fit on {len(data.X_train):,} texts takes {time.perf_counter() - start:.1f} s.\n")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.joblib")
        joblib.dump(model, path)
        with running_service(path) as port:

            def ask(texts: list[str]) -> None:
                post(port, json.dumps({"texts": texts}).encode())

            rows = [
                ["the service, one text", *latency(ask, single)],
                ["the service, one text from each of four clients", *latency(ask, single, 4)],
                ["the service, 100 texts", *latency(ask, hundreds)],
            ]
        call = [sys.executable, "-m", "sklearn_tsp", "predict", str(path), "-", "--json"]
        with subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

            def ask_process(texts: list[str]) -> None:
                process.stdin.write(" ".join(texts[0].split()).encode() + b"\n")
                process.stdin.flush()
                process.stdout.readline()

            rows.append(["`predict - --json`, one text", *latency(ask_process, single)])
    print(table(["", "median wait", "95th percentile", "texts a second"], rows))


if __name__ == "__main__":
    console.run(main)
