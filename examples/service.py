"""Serve a saved classifier of raw text over HTTP. It needs: pip install fastapi uvicorn."""

import argparse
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


class Question(BaseModel):
    """The body of a request."""

    texts: Annotated[list[str], Field(min_length=1, max_length=MAX_TEXTS)]


def answer(model: Any, texts: list[str]) -> list[dict]:
    """Return each text's label or labels, every class's probability, and its novelty."""
    classes, proba = model.classes_.tolist(), model.predict_proba(texts)
    if isinstance(model, TraitMultiLabelClassifier):
        labels = [model.classes_[row >= model.threshold_].tolist() for row in proba]
    else:
        labels = model.classes_[proba.argmax(axis=1)].tolist()
    rows = zip(labels, proba.tolist(), model.predict_novelty(texts).tolist(), strict=True)
    return [
        {"label": label, "probabilities": dict(zip(classes, own, strict=True)), "novelty": novelty}
        for label, own, novelty in rows
    ]


async def read_question(request: Request) -> Question:
    """Read a body, and stop as soon as it is too large, whatever length it declares."""
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BYTES:
                raise HTTPException(413, f"The body is over {MAX_BYTES:,} bytes. Send fewer texts.")
    except ClientDisconnect as error:
        raise HTTPException(400, "The client hung up before the body ended.") from error
    try:
        return Question.model_validate_json(body)
    except ValidationError as error:
        form = f'Send JSON such as {{"texts": ["one", "two"]}}, with 1 to {MAX_TEXTS:,} strings.'
        raise HTTPException(422, f"{error.errors()[0]['msg']}. {form}") from error


def create_app(model: Any) -> FastAPI:
    """Return the application. Predicting never changes a model, so all requests share one."""
    answer(model, ["warm up"])  # Loads any encoder, and fails now if the model cannot answer.
    app = FastAPI()

    # The body is read by hand, so the page at /docs must be told its form.
    content = {"application/json": {"schema": Question.model_json_schema()}}

    @app.post("/predict", openapi_extra={"requestBody": {"required": True, "content": content}})
    async def predict(request: Request) -> dict[str, Any]:
        question = await read_question(request)
        return {"answers": await run_in_threadpool(answer, model, question.texts)}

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
