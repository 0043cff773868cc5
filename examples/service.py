"""Serve a saved classifier of raw text over HTTP. It needs: pip install fastapi uvicorn."""

import argparse
import json
from pathlib import Path
from typing import Annotated, Any

import joblib
import uvicorn
from fastapi import FastAPI, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field, ValidationError
from starlette.requests import ClientDisconnect

from sklearn_tsp import TraitMultiLabelClassifier

MAX_BYTES, MAX_TEXTS = 1_000_000, 1000
FORM = (
    f'Send JSON such as {{"texts": ["one", "two"]}}, with 1 to {MAX_TEXTS:,} strings or, for a '
    'model of a table, {"rows": [{"payee": "one", "amount": 2.5}]}.'
)


class Question(BaseModel):
    """The body of a request. It has one of the two lists."""

    texts: Annotated[list[str], Field(max_length=MAX_TEXTS)] = []
    rows: Annotated[list[dict[str, Any]], Field(max_length=MAX_TEXTS)] = []


def answer(model: Any, X: list, *, has_novelty: bool = True) -> list[dict]:
    """Return each text's or row's label or labels, every class's probability, and its novelty."""
    classes, proba = model.classes_.tolist(), model.predict_proba(X)
    if isinstance(model, TraitMultiLabelClassifier):
        labels = [model.classes_[row >= model.threshold_].tolist() for row in proba]
    else:
        labels = model.classes_[proba.argmax(axis=1)].tolist()
    by_class = [dict(zip(classes, row, strict=True)) for row in proba.tolist()]
    novelty = model.predict_novelty(X).tolist() if has_novelty else [None] * len(X)
    fields = "label", "probabilities", "novelty"
    return [
        dict.fromkeys(fields) if is_blank(model, item) else dict(zip(fields, values, strict=True))
        for item, *values in zip(X, labels, by_class, novelty, strict=True)
    ]


def is_blank(model: Any, item: str | dict) -> bool:
    """Tell whether a text, or every cell that the model reads, is empty."""
    cells = [item]
    if isinstance(item, dict):
        read = [name for name, role in model.column_roles_.items() if role != "ignored"]
        cells = [item[name] for name in read if name in item] or list(item.values())
    return all(cell is None or not str(cell).strip() for cell in cells)


async def read_question(request: Request) -> list:
    """Return the texts or rows. Stop as soon as the body is too large, whatever it declares."""
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BYTES:
                raise HTTPException(413, f"The body is over {MAX_BYTES:,} bytes. Send fewer texts.")
    except ClientDisconnect as error:
        raise HTTPException(400, "The client hung up before the body ended.") from error
    try:
        # Pydantic's own parser refuses half an emoji, which JavaScript leaves when it cuts a text.
        question = Question.model_validate(json.loads(body))
    except ValidationError as error:
        raise HTTPException(422, f"{error.errors()[0]['msg']}. {FORM}") from error
    except (ValueError, RecursionError) as error:
        raise HTTPException(422, f"The body is not JSON. {FORM}") from error
    if bool(question.texts) == bool(question.rows):
        raise HTTPException(422, f"The body must have either texts or rows. {FORM}")
    return question.texts or question.rows


def create_app(model: Any) -> FastAPI:
    """Return the application. Predicting never changes a model, so all requests share one."""
    model.predict_proba(["warm up"])  # Loads any encoder, and fails now if the model cannot answer.
    try:
        has_novelty = model.predict_novelty(["warm up"]) is not None
    except (AttributeError, ValueError):  # It had too few texts to leave any out, for example.
        has_novelty = False
    app = FastAPI()

    # The body is read by hand, so the page at /docs must be told its form.
    content = {"application/json": {"schema": Question.model_json_schema()}}

    @app.post("/predict", openapi_extra={"requestBody": {"required": True, "content": content}})
    async def predict(request: Request) -> dict[str, Any]:
        X = await read_question(request)
        try:
            return {"answers": await run_in_threadpool(answer, model, X, has_novelty=has_novelty)}
        except ValueError as error:  # It names the column that is missing, or has a bad cell.
            raise HTTPException(422, str(error)) from error

    return app


def main() -> None:
    """Load the model once, and serve it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, help="a saved classifier that you trust")
    parser.add_argument("--host", default="127.0.0.1", help="by default, only this computer")
    parser.add_argument("--port", type=int, default=8000)
    options = parser.parse_args()
    uvicorn.run(create_app(joblib.load(options.model)), host=options.host, port=options.port)


if __name__ == "__main__":
    main()
