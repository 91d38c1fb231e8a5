import os

# Two test workers, each with a pool of BLAS threads, would only slow each other down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from click.testing import CliRunner

from flowgraph.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command in an empty folder. Any uncaught exception fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
