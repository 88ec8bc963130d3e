"""Each way to install, tried from outside the checkout. The pip routes need the package index."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WHERE = "import momp, gnuradio.momp; print(momp.__file__, gnuradio.momp.__file__, sep='\\n')"
KERNEL = """
from momp.compiled import compiled

@compiled
def twice(value):
    return 2 * value

print(twice(21))
"""


@pytest.fixture
def source(tmp_path):
    """A copy of the project, so that building leaves the checkout clean."""
    ignore = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "tests")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=ignore)


@pytest.fixture
def run(tmp_path):
    """Runs a command in an empty folder, and returns all that it printed."""
    folder = tmp_path / "elsewhere"
    folder.mkdir()

    def run(*words, status=0, **variables):
        done = subprocess.run(
            list(map(str, words)),
            cwd=folder,
            env=os.environ | {name: str(value) for name, value in variables.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == status, done.stdout
        return done.stdout

    return run


def needs(tool):
    return pytest.mark.skipif(shutil.which(tool) is None, reason=f"{tool} is not installed")


def install(run, venv, *requirements, options=(), **variables):
    """Install into a new venv with our own pip, as giving the venv one takes seconds."""
    run(sys.executable, "-m", "venv", "--without-pip", *options, venv)
    pip = sys.executable, "-m", "pip", "--python", venv / "bin/python"
    run(*pip, "install", "--no-compile", *requirements, **variables)


def check_command(run, momp, **variables):
    run(momp, "simulate", "--sweeps", 1, "--output", "walk", **variables)
    # The default method would first compile all of its kernels, in each installation afresh.
    result = run(momp, "locate", "walk", "--json", "--method", "momp", **variables)
    assert len(json.loads(result)["position"]) == 3


def check_kernels_without_a_cache(run, python, packages, **variables):
    """Root can write anywhere, so files stand in the way of the folders that Numba would make."""
    folder = packages / "momp/probe"
    folder.mkdir()
    (folder / "__pycache__").touch()
    (folder / "kernel.py").write_text(KERNEL)
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], os.devnull)
    assert run(python, "-m", "momp.probe.kernel", **nowhere, **variables) == "42\n"


def check_companion_files(prefix):
    for ours, theirs in (("grc/*.yml", "grc/blocks"), ("examples/*.grc", "examples/momp")):
        names = {path.name for path in ROOT.glob(ours)}
        assert names
        assert names <= {path.name for path in (prefix / "share/gnuradio" / theirs).iterdir()}


def check_imports(run, python, prefix, **variables):
    places = run(python, "-c", WHERE, **variables).splitlines()
    assert [prefix in Path(place).parents for place in places] == [True, True]


def test_a_wheel_works_without_gnu_radio(run, source, tmp_path):
    venv = tmp_path / "venv"
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    shutil.rmtree(source)
    install(run, venv, *tmp_path.glob("*.whl"), PYTHONPATH="")
    run(venv / "bin/python", "-c", "from gnuradio import gr", status=1, PYTHONPATH="")
    check_command(run, venv / "bin/momp", PYTHONPATH="")
    check_companion_files(venv)
    (packages,) = venv.glob("lib/python3*/site-packages")
    check_kernels_without_a_cache(run, venv / "bin/python", packages, PYTHONPATH="")
    for words, cure in (
        (["demo"], "GNU Radio"),
        (["reproduce"], "pip install matplotlib"),
        (["evaluate", "--scheduler", "tcp://127.0.0.1:0"], "pip install distributed"),
    ):
        (message,) = run(venv / "bin/momp", *words, status=1, PYTHONPATH="").splitlines()
        assert cure in message


@needs("git")
def test_a_git_url_installs_beside_gnu_radio(run, source, tmp_path):
    pytest.importorskip("gnuradio.gr")
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com")
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        run(*git, *words)
    venv = tmp_path / "venv"
    # The constraint that keeps GNU Radio's NumPy, as docs/install.md advises.
    held = run(sys.executable, "-c", "import numpy; print(numpy.__version__, end='')")
    requirements = f"git+{source.as_uri()}", f"numpy=={held}"
    install(run, venv, *requirements, options=["--system-site-packages"])
    shutil.rmtree(source)
    check_imports(run, venv / "bin/python", venv)
    check_command(run, venv / "bin/momp")
    run(venv / "bin/momp", "register", GRC_HIER_PATH=str(tmp_path / "companion"))
    assert (tmp_path / "companion/momp-blocks/momp_receiver.block.yml").is_file()
    assert (tmp_path / "companion/momp-examples/live_room.grc").is_file()


@needs("cmake")
def test_cmake_installs_and_uninstalls(run, source, tmp_path):
    pytest.importorskip("gnuradio.gr")
    prefix, build = tmp_path / "a prefix", tmp_path / "build"
    settings = (f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPYTHON_EXECUTABLE={sys.executable}")
    assert "-DGR_PYTHON_DIR" in run("cmake", "-S", source, "-B", build, *settings)
    run("cmake", "--install", build)
    (packages,) = prefix.glob("lib*/python3*/*-packages")
    search = os.pathsep.join(filter(None, [str(packages), os.environ.get("PYTHONPATH")]))
    check_imports(run, sys.executable, prefix, PYTHONPATH=search)
    check_command(run, prefix / "bin/momp", PYTHONPATH=search)
    check_companion_files(prefix)
    run("cmake", "--build", build, "--target", "uninstall")
    assert not [path for path in prefix.rglob("*") if path.is_file()]


@needs("cmake")
@pytest.mark.skipif(sys.base_prefix != "/usr", reason="GNU Radio is not the system's")
def test_cmake_picks_a_searched_folder_under_usr(run, source, tmp_path):
    pytest.importorskip("gnuradio.gr")
    build, stage = tmp_path / "build", tmp_path / "stage"
    python = "/usr/bin/python3"  # Left to search, CMake would take an active venv's.
    options = "-DCMAKE_INSTALL_PREFIX=/usr", f"-DPYTHON_EXECUTABLE={python}"
    run("cmake", "-S", source, "-B", build, *options)
    run("cmake", "--install", build, DESTDIR=stage)
    searched = run(python, "-c", "import sys; print(*sys.path, sep='\\n')").split("\n")
    assert any(Path(f"{stage}{folder}/gnuradio/momp/__init__.py").exists() for folder in searched)


@needs("gr_modtool")
def test_gr_modtool_recognises_the_module(run, source):
    assert "Module name: momp" in run("sh", "-c", 'cd "$0" && gr_modtool info', source)


def test_bootstrap_tries_conda_and_then_apt_where_gnu_radio_is_missing(run, source, tmp_path):
    """Stand-ins record the calls. They fail, so nothing is installed."""
    fakes = tmp_path / "fakes"
    fakes.mkdir()
    (fakes / "gnuradio.py").write_text("raise ImportError")
    for tool in ("mamba", "conda", "apt-get", "dpkg-query"):
        (fakes / tool).write_text(f'#!/bin/sh\necho "called {tool} $*" >&2\nexit 1\n')
    (fakes / "sudo").write_text('#!/bin/sh\nexec "$@"\n')
    for path in fakes.iterdir():
        path.chmod(0o755)
    search = f"{fakes}{os.pathsep}{os.environ['PATH']}"
    said = run(
        source / "scripts/bootstrap", status=1, PATH=search, PYTHONPATH=fakes, MOMP_PYTHON=""
    )
    calls = [line for line in said.splitlines() if line.startswith("called")]
    assert [call.split()[1] for call in calls] == ["mamba", "conda", "apt-get", "apt-get"]
    assert calls[1].endswith("environment.yml")
    assert {"gnuradio", "python3-venv", "libopenblas0-pthread"} <= set(calls[3].split())
    assert "As root, run: apt-get install gnuradio" in said
