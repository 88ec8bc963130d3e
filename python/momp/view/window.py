"""The live view in a window of its own. Qt is loaded only when one is opened."""

import os
import signal
import sys
from collections.abc import Callable
from typing import Any

from momp.errors import MompError
from momp.view.track import Track

POLL_MS = 50
WINDOW_SIZE = (1060, 720)

_DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


def live_widget(track: Track, title: str = "") -> Any:
    """Return a QWidget that follows a track."""
    if _qt().QtWidgets.QApplication.instance() is None:  # Qt would abort.
        raise MompError(
            "The live view needs a QApplication. Make one first; in Companion, set Generate "
            "Options to QT GUI."
        )
    from momp.view.widget import RoomWidget

    return RoomWidget(track, title)


def show_window(track: Track, poll: Callable[[], None], title: str) -> None:
    """Show a track until its window is closed, calling `poll`, which must not block, meanwhile.

    What `poll` raises, and Ctrl-C and SIGTERM, close the window and then reach the caller.
    """
    qt = _qt()
    if sys.platform == "linux" and not any(map(os.environ.get, _DISPLAY_VARIABLES)):
        raise MompError("There is no display for a window. Leave --gui out, or use `momp plot`.")
    application = qt.QtWidgets.QApplication.instance() or qt.QtWidgets.QApplication(["momp"])
    failures: list[BaseException] = []
    signals: list[int] = []

    def tick() -> None:
        try:
            if not (signals or failures):
                poll()
        except BaseException as error:
            failures.append(error)
        if signals or failures:
            application.quit()

    widget = live_widget(track)
    widget.setWindowTitle(title)
    widget.resize(*WINDOW_SIZE)
    widget.show()
    timer = qt.QtCore.QTimer(interval=POLL_MS, timeout=tick)
    timer.start()
    # An exception from a signal's handler would be lost in Qt's drawing code, or abort it.
    handlers = {
        number: signal.signal(number, lambda caught, _: signals.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        application.exec()
    finally:
        timer.stop()
        widget.close()
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if signals:
        signal.raise_signal(signals[0])
    if failures:
        raise failures[0]


def _qt() -> Any:
    try:
        from pyqtgraph import Qt
    except Exception as error:  # With no Qt binding, pyqtgraph raises a bare Exception.
        raise MompError(
            f"The live view needs pyqtgraph and PyQt5 ({error}). Run `scripts/bootstrap --gui`, "
            "or `pip install pyqtgraph PyQt5`."
        ) from None
    return Qt
