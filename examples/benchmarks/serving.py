"""Time the web service and the command as a client sees them, for docs/serving.md."""

import argparse
import json
import multiprocessing
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import joblib
import numpy as np

from _report import console, corpora, peak_memory, table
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


def waits_of_clients(folder: Path) -> str:
    """Time a model of `banking77` behind the service and behind the command."""
    data = corpora.load_task("banking77", folder)
    single = [[text] for text in data.X_test[::10]]
    hundreds = [data.X_test[start : start + 100] for start in range(0, 3000, 100)]
    start = time.perf_counter()
    model = TraitTextClassifier().fit(data.X_train, data.y_train)
    print(f"A fit on {len(data.X_train):,} texts takes {time.perf_counter() - start:.1f} s.\n")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.joblib")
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
    return table(["", "median wait", "95th percentile", "texts a second"], rows)


def cost_of_encoder(name: str, folder: Path) -> list[float]:
    """Return the peak MB of a fit on ten queries a class, and the ms of one query alone."""
    data = corpora.load_jsonl(folder / "banking77_shots.jsonl.gz", "train_10")
    model = TraitTextClassifier(encoder=name).fit(data.X_train, data.y_train)
    queries = data.X_test[::10]
    start = time.perf_counter()
    for query in queries:
        model.predict([query])
    return [peak_memory(), 1e3 * (time.perf_counter() - start) / len(queries)]


def compare_encoders(names: list[str], folder: Path) -> str:
    """Run each encoder three times, in turn, and each time in a new process."""
    runs: dict[str, list] = {name: [] for name in names}
    for name in names * 3:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            runs[name].append(pool.submit(cost_of_encoder, name, folder).result())
    medians = {name: np.median(costs, axis=0) for name, costs in runs.items()}
    first_ms = medians[names[0]][1]
    rows = [
        [f"`{name}`", f"{memory:.0f} MB", f"{ms:.1f} ms ({ms / first_ms:.2f}×)"]
        for name, (memory, ms) in medians.items()
    ]
    return table(["encoder", "peak memory", "a query alone"], rows)


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="the folder that docs/accuracy.md describes")
    parser.add_argument("--encoders", nargs="+", metavar="NAME", help="compare these instead")
    options = parser.parse_args()
    if options.encoders:
        print(compare_encoders(options.encoders, options.corpora))
    else:
        print(waits_of_clients(options.corpora))


if __name__ == "__main__":
    console.run(main)
