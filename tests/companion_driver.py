"""Runs a Qt script that Companion generated, as its `main` would, and reports on it.

Arguments: the script's name, its keywords as JSON, and the steps as JSON. A step is
`[variables to set, a pattern to wait for]`. Once every view's status line matches it, those
lines are printed as JSON. After the last step the window is closed.
"""

import json
import re
import sys
from importlib import import_module

from PyQt5 import QtCore, QtWidgets

from momp.view.widget import RoomWidget


def main(name, keywords, steps):
    application = QtWidgets.QApplication([])
    graph = getattr(import_module(name), name)(**json.loads(keywords))
    remaining = json.loads(steps)

    def begin_step():
        for variable, value in remaining[0][0].items():
            getattr(graph, f"set_{variable}")(value)

    def look():
        views = graph.findChildren(RoomWidget)
        lines = [f"{view._badge.text()} {view._headline.text()}" for view in views]
        if remaining and all(re.search(remaining[0][1], line) for line in lines):
            print(json.dumps(lines), flush=True)
            del remaining[0]
            begin_step() if remaining else graph.close()

    graph.start()
    graph.show()
    begin_step()
    timer = QtCore.QTimer(interval=50, timeout=look)
    timer.start()
    application.exec()


if __name__ == "__main__":
    main(*sys.argv[1:])
