"""Register the blocks and the examples with GNU Radio Companion, after a pip install.

examples:
  momp register
  momp register --examples ~/flowgraphs/momp
  momp register --remove
"""

import argparse
import json
import shlex
import shutil
import sysconfig
from pathlib import Path

import momp
from momp.cli.output import counted, note
from momp.cli.playback import require_gnuradio
from momp.errors import MompError

# Companion knows a block by this pattern. No other module's files begin so.
BLOCK_FILES = "momp_*.block.yml"
_IMPORTS_ENTRY = "imports: from gnuradio import momp\n"
# Where the blocks and the examples lie: in a checkout, and under an installation's prefix.
_LAYOUTS = (("grc", "examples"), ("share/gnuradio/grc/blocks", "share/gnuradio/examples/momp"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "--examples",
        type=Path,
        metavar="FOLDER",
        help="where to copy the examples (default: momp-examples in Companion's own folder)",
    )
    parser.add_argument("--force", action="store_true", help="replace examples that you changed")
    parser.add_argument(
        "--remove", action="store_true", help="take the blocks out again; the examples stay"
    )


def run(arguments: argparse.Namespace) -> None:
    """Copy the files, and say how to start Companion."""
    require_gnuradio()
    home = _companion_folder()
    registered = home / "momp-blocks"
    if arguments.remove:
        print(f"Removed {counted(_remove_blocks(registered), 'block')} from {home}")
        return
    blocks, examples = _shipped_folders()
    _remove_blocks(registered)  # One that a newer version has dropped must not linger.
    registered.mkdir(parents=True, exist_ok=True)
    files, imports = list(blocks.glob(BLOCK_FILES)), _imports_entry()
    for file in files:
        description = file.read_text(encoding="utf-8").replace(_IMPORTS_ENTRY, imports)
        (registered / file.name).write_text(description, encoding="utf-8")
    print(f"Registered {counted(len(files), 'block')} in {registered}")
    copies = arguments.examples or home / "momp-examples"
    _copy_examples(examples, copies, arguments.force)
    print(f"The examples are in {copies}")
    companion = shutil.which("gnuradio-companion") or "/usr/bin/gnuradio-companion"
    command = shlex.join([companion, str(copies / "live_room.grc")])
    print(f"Start Companion with:\n  {command}")


def _imports_entry() -> str:
    """Return the `imports` of a block description that works from any Python on this machine.

    Companion, `grcc` and their scripts run under GNU Radio's Python, which knows of no venv.
    """
    home = Path(momp.__file__).absolute().parents[1]
    folders = [*dict.fromkeys([str(home), sysconfig.get_path("purelib")])]
    code = (
        f"import sys; sys.path[:0] = [each for each in {folders!a} if each not in sys.path]\n"
        "import gnuradio, pkgutil; "
        "gnuradio.__path__ = pkgutil.extend_path(gnuradio.__path__, 'gnuradio')\n"
        "from gnuradio import momp"
    )
    # Mako must take the folders' names as text. A JSON string is valid YAML.
    return f"imports: {json.dumps(f'<%text>{code}</%text>')}\n"


def _companion_folder() -> Path:
    """Return the folder of the user's own blocks, which Companion searches with its subfolders."""
    try:
        from gnuradio.grc.core.Config import Config
    except ImportError:
        raise MompError("This GNU Radio has no Companion. Install it first.") from None
    if hasattr(Config, "hier_block_lib_dir"):
        return Path(Config.hier_block_lib_dir)
    from gnuradio.grc.paths import get_state_directory  # Releases after 3.10.12 keep it here.

    return Path(get_state_directory())


def _shipped_folders() -> tuple[Path, Path]:
    for prefix in Path(momp.__file__).parents:
        for blocks, examples in _LAYOUTS:
            if any((prefix / blocks).glob(BLOCK_FILES)):
                return prefix / blocks, prefix / examples
    raise MompError("This installation lacks its Companion files. Install gr-momp again.")


def _remove_blocks(folder: Path) -> int:
    files = list(folder.glob(BLOCK_FILES))
    for file in files:
        file.unlink()
    return len(files)


def _copy_examples(source: Path, folder: Path, force: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for example in sorted([*source.glob("*.grc"), *source.glob("*.py")]):
        copy, content = folder / example.name, example.read_bytes()
        if force or not copy.exists():
            copy.write_bytes(content)
        elif copy.read_bytes() != content:
            note(f"{copy} differs from this version's, and is kept. --force replaces it.")
