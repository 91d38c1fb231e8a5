"""The command as a process: installed, started and interrupted."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

import flowgraph as fg
from tests.support import DATA, ROOT

COMMAND = [sys.executable, "-m", "flowgraph"]


def call(*command, **settings):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **settings)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"]])
def test_help_imports_no_numerical_library(arguments):
    log = call(sys.executable, "-X", "importtime", *COMMAND[1:], *arguments).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "sympy", "networkx", "matplotlib"}


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_solves_and_draws_in_an_empty_folder(origin, tmp_path):
    source, site, empty = tmp_path / "source", tmp_path / "site", tmp_path / "empty"
    for folder in ("flowgraph", "model_specs"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    if origin == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", source)
        (package,) = (source / "dist").glob("*.whl")
    else:
        author = [
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            "-c",
            "commit.gpgsign=false",
        ]
        for words in (["init"], ["add", "."], [*author, "commit", "-m", "All"]):
            call("git", *words, cwd=source)
        package = f"git+{source.as_uri()}"
    call(
        sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", site, package
    )
    empty.mkdir()
    there = {"cwd": empty, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in call(sys.executable, "-c", "import flowgraph; print(flowgraph)", **there).stdout
    printed = call(site / "bin" / "flowgraph", "solve", "osaki", "--json", **there).stdout
    assert json.loads(printed)["mttf"] == fg.load("osaki").solve().mttf
    call(site / "bin" / "flowgraph", "draw", "osaki", "-o", "osaki.png", **there)
    assert (empty / "osaki.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_long_work_shows_progress_and_stops_on_ctrl_c(tmp_path):
    import pty

    kept = tmp_path / "table.csv"
    kept.write_text("as it was")
    screen, terminal = pty.openpty()
    arguments = ["sweep", DATA / "pools.yaml", "--vary", "N=30:90:61", "--set", "limit=N", "-o", kept]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while "━".encode() not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        while b"Interrupted" not in shown:
            shown += os.read(screen, 1000)
    os.close(screen)
    assert process.returncode == 130
    assert b"Traceback" not in shown
    assert kept.read_text() == "as it was"
