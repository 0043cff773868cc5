import os

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")  # Parallel workers already use every core.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture
def untempered(monkeypatch):
    """Leave the scores of raw text linear, to test the stages before the last."""
    monkeypatch.setattr("sklearn_tsp._learning.output.temper", lambda scores, **_: scores)


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run `sklearn-tsp` in an empty folder. It must end with 0, unless it `fails`."""

    # NumPy must be imported only after the number of threads is set.
    from file_support import Done

    from sklearn_tsp._command.main import main

    def command(*arguments, fails=False):
        code = 0
        try:
            main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
        done = Done(code, *capsys.readouterr())
        assert bool(code) == fails, done.err
        assert "unforeseen" not in done.err
        return done

    monkeypatch.chdir(tmp_path)
    return command
