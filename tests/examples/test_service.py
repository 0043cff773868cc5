"""The example of a web service, through a real server."""

import json
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
from numpy.testing import assert_allclose
from support import tagged_texts, texts

from serving import post, running_service
from sklearn_tsp import TraitMultiLabelClassifier, TraitTextClassifier

pytest.importorskip("uvicorn")
service = pytest.importorskip("service", exc_type=ImportError)

TEXTS, CODES = texts(120, 3)


@pytest.fixture(scope="module")
def model():
    return TraitTextClassifier().fit(TEXTS[:60], CODES[:60])


@pytest.fixture(scope="module")
def port(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("service") / "model.joblib"
    joblib.dump(model, path)
    with running_service(path) as port:
        yield port


def test_several_clients_each_get_their_own_answers(model, port):
    batches = [TEXTS[start : start + 1 + start % 4] for start in range(60, 110)]
    with ThreadPoolExecutor(8) as clients:
        replies = clients.map(lambda b: post(port, json.dumps({"texts": b}).encode()), batches)
    for batch, (status, reply) in zip(batches, replies, strict=True):
        answers = reply["answers"]
        assert (status, [a["label"] for a in answers]) == (200, model.predict(batch).tolist())
        assert_allclose(
            [list(a["probabilities"].values()) for a in answers], model.predict_proba(batch)
        )
        assert_allclose([a["novelty"] for a in answers], model.predict_novelty(batch))


def test_bad_requests_are_refused_with_the_remedy(port):
    too_many = json.dumps({"texts": ["a"] * 1001}).encode()
    malformed = b"", b"{", b"\xff", b"[" * 9999, b'["a"]', b'{"texts": "a"}', b'{"texts": [1]}'
    for body in *malformed, b'{"texts": []}', b'{"rows": ["a"]}', too_many:
        status, reply = post(port, body)
        assert (status, "Send JSON such as" in reply["detail"]) == (422, True)
    large = json.dumps({"texts": ["a" * service.MAX_BYTES]}).encode()
    for body in large, iter([large]):  # The second declares no length.
        status, reply = post(port, body)
        assert (status, "Send fewer texts" in reply["detail"]) == (413, True)


def test_rows_of_a_table_whose_model_has_no_novelty(tmp_path):
    rows = [{"payee": "cat food", "amount": 2.5}, {"payee": "car wash", "amount": 9.0}]
    joblib.dump(TraitTextClassifier().fit(rows, ["pets", "cars"]), tmp_path / "model.joblib")
    half_an_emoji = "\ud83d"
    new = [{"amount": "$2.00", "payee": f"cat {half_an_emoji}"}, {"payee": " ", "amount": None}]
    with running_service(tmp_path / "model.joblib") as port:
        for body in {"rows": new}, {"texts": [row["payee"] for row in new]}:
            cut, blank = post(port, json.dumps(body).encode())[1]["answers"]
            assert (cut["label"], cut["novelty"]) == ("pets", None)
            assert blank == {"label": None, "probabilities": None, "novelty": None}
        for cells in {}, *({"amount": bad} for bad in (half_an_emoji, [1, 2], 10**400)):
            status, reply = post(
                port, json.dumps({"rows": [*new, {"payee": "a"} | cells]}).encode()
            )
            assert (status, "column 'amount'" in reply["detail"]) == (422, True)


def test_several_labels_a_text():
    documents, tags = tagged_texts(100, 4)
    model = TraitMultiLabelClassifier().fit(documents, tags)
    found = [answer["label"] for answer in service.answer(model, documents)]
    assert found == list(map(sorted, model.predict(documents)))
