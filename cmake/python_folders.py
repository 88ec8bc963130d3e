"""Tells CMake where this Python looks for packages.

`choose PREFIX` prints the folder for packages, relative to the prefix.
`searched FOLDER` exits with 0 if Python looks there.
"""

import site
import sys
import sysconfig
from pathlib import Path

question, place = sys.argv[1], Path(sys.argv[2])
searched = [Path(folder) for folder in (*site.getsitepackages(), site.getusersitepackages())]
if question == "searched":
    sys.exit(place not in [*searched, *map(Path, sys.path)])
# Debian searches lib/python3/dist-packages under /usr, not the folder that sysconfig names.
usual = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": str(place)}))
print(next((each for each in searched if place / "lib" in each.parents), usual).relative_to(place))
