"""Run a pretrained model with onnxruntime, to the vectors that sentence-transformers would give."""

import json
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from sklearn_tsp._utils.arrays import Array

ONNX_FILES = "onnx/model.onnx", "tokenizer.json"
SETTINGS_FILES = "*config*.json", "modules.json"

_MODEL_SETTINGS = "config_sentence_transformers.json"
_DEFAULT_LENGTH = 256
_TOKENS_A_BATCH = 1024  # More is no faster on a CPU, and takes more memory.
# The arguments of a tokeniser's call that change no vector, with the values for which that holds.
_HARMLESS = {"padding": (True, "longest", "max_length"), "truncation": (True, "longest_first")}
# From one text's tokens × dimensions to its vector, whose length does not matter.
_POOLINGS: dict[str, Callable[[Array], Array]] = {
    "mean": lambda tokens: tokens.mean(axis=0),
    "mean_sqrt_len": lambda tokens: tokens.mean(axis=0),
    "cls": lambda tokens: tokens[0],
    "max": lambda tokens: tokens.max(axis=0),
    "lasttoken": lambda tokens: tokens[-1],
}


class OnnxModel:
    """Has the part of `SentenceTransformer`'s interface that we use."""

    def __init__(self, folder: Path) -> None:
        import onnxruntime

        for name in ONNX_FILES:
            if not (folder / name).is_file():
                raise OSError(f"it has no {name}")
        options = onnxruntime.SessionOptions()
        n_threads = os.environ.get("OMP_NUM_THREADS", "")  # PyTorch obeys it too.
        options.intra_op_num_threads = int(n_threads) if n_threads.isdecimal() else 0
        graph = str(folder / "onnx/model.onnx")
        self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        outputs = [output.name for output in self._session.get_outputs()]
        is_pooled = "sentence_embedding" in outputs
        self._output = "sentence_embedding" if is_pooled else outputs[0]
        self._pool = None if is_pooled else _pooling(folder)
        self._prompt = _default_prompt(folder)
        self._is_lowered = _settings(folder, "sentence_bert_config.json").get("do_lower_case")
        self._n_dimensions = _settings(folder, _MODEL_SETTINGS).get("truncate_dim")
        self.max_seq_length = _max_length(folder)
        # Made for a length when it is first asked for, as a saved model may set another.
        self._tokeniser = cache(partial(_make_tokeniser, *_tokeniser_settings(folder)))
        self._tokeniser(self.max_seq_length)

    def encode(self, texts: list[str], *, show_progress_bar: bool = False) -> Array:
        """Return the vectors. Texts of like length go together, so that little is padding."""
        tokeniser = self._tokeniser(self.max_seq_length)
        texts = [(self._prompt + text).strip() for text in texts]
        if self._is_lowered:
            texts = [text.lower() for text in texts]
        tokens = [list(tokeniser.encode(text).ids) or [0] for text in texts]
        order = np.argsort([-len(ids) for ids in tokens], kind="stable")
        vectors: list[Array] = []
        while len(vectors) < len(texts):
            rest = order[len(vectors) :]
            size = max(_TOKENS_A_BATCH // len(tokens[rest[0]]), 1)
            vectors += self._encode_batch([tokens[row] for row in rest[:size]])
        return np.array(vectors)[np.argsort(order), : self._n_dimensions]

    def _encode_batch(self, tokens: list[list[int]]) -> list[Array]:
        lengths = np.array([len(ids) for ids in tokens])
        is_token = np.arange(lengths.max()) < lengths[:, None]
        ids = np.zeros(is_token.shape, np.int64)  # The mask hides the padding.
        ids[is_token] = np.concatenate(tokens)
        known = {
            "input_ids": ids,
            "attention_mask": is_token,
            "token_type_ids": np.zeros_like(ids),
            "position_ids": is_token.cumsum(axis=1) - 1,
        }
        inputs = {one.name: known[one.name].astype(np.int64) for one in self._session.get_inputs()}
        (output,) = self._session.run([self._output], inputs)
        if self._pool is None:
            return list(output)
        if output.ndim != 3:
            raise ValueError("This ONNX model gives no vector for each token. Choose an encoder.")
        return [self._pool(row[:length]) for row, length in zip(output, lengths, strict=True)]


def _settings(folder: Path, name: str) -> Any:
    return json.loads((folder / name).read_bytes()) if (folder / name).is_file() else {}


def _tokeniser_settings(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the tokeniser's file, and how the model overrides its truncation."""
    settings = _settings(folder, "tokenizer.json")
    side = (settings.get("truncation") or {}).get("direction", "right")
    side = _settings(folder, "tokenizer_config.json").get("truncation_side", side)
    # sentence-transformers passes these to the tokeniser in each call, so they beat other limits.
    by_input = _settings(folder, "sentence_bert_config.json").get("processing_kwargs", {})
    arguments = by_input.get("text", {}) | by_input.get("common", {})
    length = {"max_length": n} if (n := arguments.pop("max_length", None)) else {}
    if others := [key for key in arguments if arguments[key] not in _HARMLESS.get(key, ())]:
        raise ValueError(f"only sentence-transformers can follow its processing_kwargs {others}")
    return settings, {"direction": side.capitalize()} | length


def _make_tokeniser(settings: dict[str, Any], overrides: dict[str, Any], max_length: int) -> Any:
    """Return one that cuts and never pads. Its file is the same for every version of tokenizers."""
    from tokenizers import Tokenizer

    cut = {"max_length": max_length, "strategy": "LongestFirst", "stride": 0} | overrides
    settings = settings | {"padding": None, "truncation": cut}
    tokeniser = Tokenizer.from_str(json.dumps(settings))
    return tokeniser.compile() if hasattr(tokeniser, "compile") else tokeniser  # Since 1.0.


def _pooling(folder: Path) -> Callable[[Array], Array]:
    """Return the pooling that the model was saved with. Refuse any step that we would leave out."""
    modules = _settings(folder, "modules.json")
    paths = {module["type"].rpartition(".")[2]: module["path"] for module in modules}
    if others := set(paths) - {"Transformer", "Pooling", "Normalize"}:
        raise ValueError(f"only sentence-transformers can run its steps {sorted(others)}")
    settings = _settings(folder / paths.get("Pooling", "1_Pooling"), "config.json")
    flags = [key for key, is_on in settings.items() if key.startswith("pooling_mode_") and is_on]
    modes = [
        mode.removeprefix("pooling_mode_").removesuffix("_tokens").removesuffix("_token")
        for mode in np.ravel(settings.get("pooling_mode") or flags or "mean")
    ]
    skips_prompt = _default_prompt(folder) and not settings.get("include_prompt", True)
    if len(modes) > 1 or modes[0] not in _POOLINGS or skips_prompt:
        raise ValueError(f"only sentence-transformers can pool its tokens, by {modes}")
    return _POOLINGS[modes[0]]


def _default_prompt(folder: Path) -> str:
    settings = _settings(folder, _MODEL_SETTINGS)
    return settings.get("prompts", {}).get(settings.get("default_prompt_name"), "")


def _max_length(folder: Path) -> int:
    saved_limit = _settings(folder, "sentence_bert_config.json").get("max_seq_length")
    limits = [
        _settings(folder, "tokenizer_config.json").get("model_max_length"),
        _settings(folder, "config.json").get("max_position_embeddings"),
        2**15 if (folder / "modules.json").is_file() else _DEFAULT_LENGTH,
    ]
    return int(saved_limit or min(filter(None, limits)))
