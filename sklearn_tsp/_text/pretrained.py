"""Find a pretrained model by its name or folder, and load it with the library that suits it."""

import math
import os
import sys
import threading
from collections.abc import Callable
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sklearn_tsp._text.onnx_model import ONNX_FILES, SETTINGS_FILES, OnnxModel
from sklearn_tsp._utils.advice import EncoderNotFoundError
from sklearn_tsp._utils.arrays import Array

_ONNX_LIBRARIES = "onnxruntime", "tokenizers", "huggingface_hub"
_PYTORCH_WEIGHTS = ".safetensors", ".bin"
_MAX_CHARACTERS_OF_A_TOKEN = 100
_MAX_LOADED_MODELS = 4
_LOCK = threading.Lock()  # A model is loaded once, and its tokeniser serves one thread.


class PretrainedModel:
    """A model that is loaded when it is first used, and then kept as it was."""

    def __init__(self, name: str, folder_in_fit: str | None, max_tokens: int | None = None) -> None:
        self._name, self._folder_in_fit = name, folder_in_fit
        self._model: Any = None
        self.max_tokens = max_tokens  # Of a text. None takes the model's limit, once loaded.

    def encode(self, texts: list[str]) -> Array:
        """Return the texts' vectors."""
        with _LOCK:
            if self._model is None:
                place = self._find()
                self._model = _load_model(place, _version_of(place))
            model_limit = self._model.max_seq_length
            self.max_tokens = self.max_tokens or model_limit
            # The model reads only so many tokens, from one end or the other, so a long text's
            # middle would only cost time. The tokeniser refuses a lone surrogate.
            limit = _MAX_CHARACTERS_OF_A_TOKEN * min(self.max_tokens or 2**15, 2**15)
            texts = [text[:limit] + text[limit:][-limit:] for text in texts]
            texts = [text.encode(errors="replace").decode() for text in texts]
            if math.inf in (model_limit, self.max_tokens):
                # A static model averages the vectors of all the tokens, and has no limit to set.
                return self._model.encode(texts, show_progress_bar=False)
            # Copies of one model differ in that limit, and other classifiers share this one.
            self._model.max_seq_length = self.max_tokens
            try:
                return self._model.encode(texts, show_progress_bar=False)
            finally:
                self._model.max_seq_length = model_limit

    def __getstate__(self) -> dict[str, Any]:
        """Let each of Dask's workers load the model for itself."""
        return vars(self) | {"_model": None}

    def _find(self) -> str:
        """Return an absolute folder, or a name on the hub."""
        folder = folder_named(self._name) or folder_named(self._folder_in_fit)
        is_path = self._name.startswith((".", "/", "~")) or self._name.count("/") > 1
        if not folder and (is_path or self._folder_in_fit):
            raise EncoderNotFoundError(
                f"Could not load the encoder {self._name!r}: there is no such folder, from the "
                f"working directory {os.getcwd()}. Give its path with {{new encoder}}."
            )
        return folder or self._name


def folder_named(name: Any) -> str | None:
    """Return the absolute path of a folder, or None if there is no such folder."""
    folder = name and os.path.expanduser(name)
    return os.path.abspath(folder) if folder and os.path.isdir(folder) else None


def check_a_library_is_installed(name: str) -> None:
    """Refuse a model that nothing here could run."""
    if not _has("sentence_transformers") and not _has(*_ONNX_LIBRARIES):
        raise ImportError(
            f"The encoder {name!r} needs the extra sklearn-tsp[encoder] or, to do without PyTorch, "
            "sklearn-tsp[encoder-onnx]. In sklearn-tsp's source folder, run "
            "pip install '.[encoder]'."
        )


def _has(*libraries: str) -> bool:
    return all(sys.modules.get(name) or find_spec(name) for name in libraries)


def _files_in(folder: str) -> list[Path]:
    """Return a model's files, which lie at most one folder down."""
    paths = [*Path(folder).glob("*"), *Path(folder).glob("[!.]*/*")]
    return sorted(filter(Path.is_file, paths))


def _version_of(place: str) -> tuple:
    """Return what changes when a folder is written again."""
    statuses = map(Path.stat, _files_in(place)) if os.path.isdir(place) else []
    return tuple((status.st_size, status.st_mtime_ns, status.st_ctime_ns) for status in statuses)


@lru_cache(_MAX_LOADED_MODELS)
def _load_model(place: str, version: tuple) -> Any:
    check_a_library_is_installed(place)
    try:
        return _choose_loader(place)(place)
    except Exception as error:  # The hub's clients raise many kinds, and change them.
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        what = "what the folder holds" if os.path.isdir(place) else "its name and the network"
        raise OSError(
            f"Could not load the encoder {place!r}. Check {what}. A PyTorch model needs the extra "
            "sklearn-tsp[encoder], and an ONNX model sklearn-tsp[encoder-onnx]. Models that bring "
            f"their own code are refused. ({cause})"
        ) from error


def _choose_loader(place: str) -> Callable[[str], Any]:
    """Prefer sentence-transformers, for any model whose weights it can read."""
    if not _has("sentence_transformers"):
        return _load_onnx
    names = _file_names(place) if _has(*_ONNX_LIBRARIES) else set()
    has_pytorch_weights = any(name.endswith(_PYTORCH_WEIGHTS) for name in names)
    return _load_onnx if names >= set(ONNX_FILES) and not has_pytorch_weights else _load_pytorch


def _file_names(place: str) -> set[str]:
    if os.path.isdir(place):
        return {path.relative_to(place).as_posix() for path in _files_in(place)}
    from huggingface_hub import list_repo_files, try_to_load_from_cache

    cached = try_to_load_from_cache(place, "config.json")
    if isinstance(cached, str):  # It was used before, so the network need not be asked.
        names = _file_names(os.path.dirname(cached))
        if any(name.endswith((*_PYTORCH_WEIGHTS, ".onnx")) for name in names):
            return names
    try:
        return set(list_repo_files(place))
    except Exception:  # sentence-transformers also knows short names, and reports any real fault.
        return set()


def _load_pytorch(place: str) -> Any:
    from sentence_transformers import SentenceTransformer

    return SentenceTransformer(place, trust_remote_code=False)


def _load_onnx(place: str) -> OnnxModel:
    from huggingface_hub import snapshot_download

    if not os.path.isdir(place):
        weights = "onnx/model.onnx?data"  # Of a model that is too large for one file.
        place = snapshot_download(place, allow_patterns=[*ONNX_FILES, weights, *SETTINGS_FILES])
    return OnnxModel(Path(place))
