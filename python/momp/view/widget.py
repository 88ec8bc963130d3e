"""The view as a live Qt widget, drawn by pyqtgraph."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.Qt import QtCore, QtWidgets

from momp.view.marks import INK, MUTED, Mark, Panel, Picture
from momp.view.picture import compose
from momp.view.track import Track

# A drawing holds Python's lock for some 30 ms, so they are rationed, however fast results come.
REDRAW_MS = 150
LEAST_SIZE = (580, 380)

_SYMBOLS = {"dot": "o", "ring": "o", "square": "s", "diamond": "d", "cross": "+"}
_GLYPHS = {"dot": "●", "ring": "○", "square": "■", "diamond": "◆", "cross": "+", None: "━"}


class RoomWidget(QtWidgets.QFrame):
    """Draws a track whenever it has changed. Drag or scroll on the plan to look closer."""

    def __init__(self, track: Track, title: str = "") -> None:
        super().__init__()
        self._track, self._title = track, title
        self._revision = track.revision
        self.setStyleSheet(f"RoomWidget {{ background: white }} QLabel {{ color: {INK} }}")
        self.setMinimumSize(*LEAST_SIZE)
        self.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Expanding] * 2)
        self._badge, self._headline, self._reason = (_plain_label() for _ in range(3))
        self._badge.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._badge.setMinimumWidth(self.fontMetrics().horizontalAdvance("uncertain") + 30)
        self._reason.setStyleSheet(f"color: {MUTED}")
        self._reason.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        self._reason.setFixedHeight(2 * self.fontMetrics().lineSpacing())
        self._legend = QtWidgets.QLabel(wordWrap=True)
        self._legend.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        picture = compose(track.snapshot(), title)
        self._lay_out(self._make_canvas(picture))
        self._show(picture)
        self._timer = QtCore.QTimer(self, interval=REDRAW_MS, timeout=self.refresh)
        self._timer.start()

    def heightForWidth(self, width: int) -> int:
        """Refuse to trade height for width; wrapping labels would make a scroll area ask."""
        return LEAST_SIZE[1]

    def refresh(self) -> None:
        """Draw the newest result, unless it is drawn already or nobody can see it."""
        if self._revision != self._track.revision and self.isVisible():
            self._revision = self._track.revision
            self._show(compose(self._track.snapshot(), self._title))

    def _make_canvas(self, picture: Picture) -> pg.GraphicsLayoutWidget:
        canvas = pg.GraphicsLayoutWidget()
        canvas.setBackground("w")
        plan = canvas.addPlot(0, 0, rowspan=len(picture.beside))
        self._plots = [_Plot(plan, picture.plan, is_movable=True)]
        for row, panel in enumerate(picture.beside):
            self._plots.append(_Plot(canvas.addPlot(row, 1), panel))
        for column, share in enumerate((7, 4)):
            canvas.ci.layout.setColumnPreferredWidth(column, 0)
            canvas.ci.layout.setColumnStretchFactor(column, share)
        return canvas

    def _lay_out(self, canvas: QtWidgets.QWidget) -> None:
        layout = QtWidgets.QGridLayout(self)
        layout.setVerticalSpacing(2)
        layout.setHorizontalSpacing(12)
        layout.addWidget(self._badge, 0, 0)
        layout.addWidget(self._headline, 0, 1)
        layout.addWidget(self._reason, 1, 1)
        layout.addWidget(canvas, 2, 0, 1, 2)
        layout.addWidget(self._legend, 3, 0, 1, 2)
        layout.setColumnStretch(1, 1)
        layout.setRowStretch(2, 1)

    def _show(self, picture: Picture) -> None:
        if self._badge.text() != picture.status:
            self._badge.setText(picture.status)
            self._badge.setStyleSheet(
                f"background: {picture.status_colour}; color: white; font-weight: bold; "
                "border-radius: 5px; padding: 4px"
            )
        self._headline.setText(picture.headline)
        self._reason.setText(picture.reason)
        self._legend.setText("&nbsp;&nbsp;&nbsp; ".join(map(_legend_entry, picture.legend())))
        for plot, panel in zip(self._plots, (picture.plan, *picture.beside), strict=True):
            plot.show(panel)


class _Plot:
    """A panel's items, made once and then given new points."""

    def __init__(self, plot: pg.PlotItem, panel: Panel, is_movable: bool = False) -> None:
        self._plot = plot
        self._limits: Any = None
        plot.setTitle(panel.title.replace(" ", "&nbsp;"), color=INK, size="10pt")
        plot.setMenuEnabled(False)
        plot.hideButtons()
        plot.setMouseEnabled(is_movable, is_movable)
        plot.setAspectLocked(panel.is_to_scale)
        plot.showGrid(True, True, alpha=0.1)
        self._axes = plot.getAxis("bottom"), plot.getAxis("left")
        for axis, label in zip(self._axes, (panel.x_label, panel.y_label), strict=True):
            axis.setPen(MUTED)
            axis.setTextPen(MUTED)
            axis.setLabel(label)
            axis.enableAutoSIPrefix(False)
        plot.getAxis("left").setWidth(48)
        self._items = [
            pg.ScatterPlotItem(antialias=True) if mark.symbol else pg.PlotCurveItem(antialias=True)
            for mark in panel.marks
        ]
        for item in self._items:
            plot.addItem(item, ignoreBounds=True)

    def show(self, panel: Panel) -> None:
        for item, mark in zip(self._items, panel.marks, strict=True):
            item.setVisible(len(mark.points) > 0)
            if len(mark.points):
                item.setData(*np.array(mark.points.T, float), **_style(mark))
        if self._limits != (limits := (panel.x_limits, panel.y_limits)):
            self._limits = limits  # While they stay the same, so does a zoom by the user.
            for axis, step in zip(self._axes, panel.tick_steps or (), strict=False):
                axis.setTickSpacing(levels=[(step, 0)])
            self._plot.setRange(xRange=panel.x_limits, yRange=panel.y_limits, padding=0)


def _style(mark: Mark) -> dict[str, Any]:
    colour = pg.mkColor(mark.colour)
    colour.setAlphaF(mark.opacity)
    if mark.symbol is None:
        dash = [4, 4] if mark.is_dashed else None
        return {"pen": pg.mkPen(colour, width=mark.size, dash=dash), "connect": "finite"}
    is_hollow = mark.symbol == "ring"
    return {
        "symbol": _SYMBOLS[mark.symbol],
        "size": np.rint(mark.size),  # Each distinct size is drawn once and cached.
        "pen": pg.mkPen(colour, width=1.3) if is_hollow else None,
        "brush": None if is_hollow else pg.mkBrush(colour),
    }


def _plain_label() -> QtWidgets.QLabel:
    """Return a label that shows any text as it is, and never widens the window."""
    label = QtWidgets.QLabel(wordWrap=True, textFormat=QtCore.Qt.TextFormat.PlainText)
    label.setMinimumWidth(1)
    return label


def _legend_entry(mark: Mark) -> str:
    glyph = "•" if mark.symbol == "dot" and mark.opacity < 1 else _GLYPHS[mark.symbol]
    label = (mark.label or "").replace(" ", "&nbsp;")
    return f'<b style="color: {mark.colour}">{glyph}</b>&nbsp;{label}'
