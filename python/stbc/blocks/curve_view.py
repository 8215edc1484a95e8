"""Draws an error curve's points. Matplotlib would hold the GIL for longer than a link can wait."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

Point = dict[str, Any]
Curves = list[tuple[Any, list[Point]]]  # each with its colour

_REFRESH_MS = 500
_COLOURS = ("#0050c8", "#d42020", "#008040", "#000000", "#b030b0", "#c87000", "#008c9e", "#707070")
_ROWS = 6  # that the table shows without scrolling
_LEAST_DECADES, _LEAST_SPAN_DB = 3, 10
_Qt = QtCore.Qt


class CurveView(QtWidgets.QWidget):
    """A plot, and a table of each curve at the present SNR, which is also the legend."""

    def __init__(
        self, points: Callable[[], list[Point]], unit: Callable[[], str], clear: Callable[[], None]
    ) -> None:
        super().__init__()
        self._points, self._unit = points, unit
        self._plot, self._table, self._caption = _Plot(), _Table(), QtWidgets.QLabel()
        button = QtWidgets.QPushButton("Clear")
        button.clicked.connect(lambda: clear())
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self._plot, 0, 0, 1, 2)
        grid.addWidget(self._caption, 1, 0)
        grid.addWidget(button, 1, 1)
        grid.addWidget(self._table, 2, 0, 1, 2)
        grid.setRowStretch(0, 1)
        grid.setColumnStretch(0, 1)
        self.setMinimumWidth(44 * self.fontMetrics().height())
        timer = QtCore.QTimer(self)
        timer.timeout.connect(self.refresh)
        timer.start(_REFRESH_MS)
        self.refresh()

    def refresh(self) -> None:
        points, unit = self._points(), self._unit()
        groups = (list(group) for _, group in itertools.groupby(points, lambda p: p["label"]))
        curves = list(zip(itertools.cycle(map(QtGui.QColor, _COLOURS)), groups))
        now = sorted({point["snr_db"] for point in points if point["is_live"]})
        where = " and ".join(f"{snr_db:g}" for snr_db in now)
        self._caption.setText(f"<b>At {where} dB</b>" if now else "No link")
        self._plot.show_curves(curves, now, unit)
        self._table.show_curves(curves, now, unit)


class _Table(QtWidgets.QTableWidget):
    def __init__(self) -> None:
        super().__init__(0, 6)
        self.setEditTriggers(self.NoEditTriggers)
        self.setSelectionMode(self.NoSelection)
        self.setVerticalScrollMode(self.ScrollPerPixel)
        self.setFocusPolicy(_Qt.NoFocus)
        self.setStyleSheet("QTableView::item { padding: 0 5px }")
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QtWidgets.QHeaderView.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(QtWidgets.QHeaderView.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(0, QtWidgets.QHeaderView.Stretch)
        self.setFixedHeight((_ROWS + 1) * (self.fontMetrics().height() + 6))
        self._live_rows: list[int] = []

    def show_curves(self, curves: Curves, now: list[float], unit: str) -> None:
        names = ["Curve", f"{unit}s", "Errors", "Error rate", "95% interval", "Bit error rate"]
        self.setHorizontalHeaderLabels(names)
        self.setRowCount(len(curves))
        live_rows = []
        for row, (colour, points) in enumerate(curves):
            here = [point for point in points if point["snr_db"] in now]
            point = max(here, key=lambda point: point["is_live"], default=None)
            font = self.font()
            font.setBold(bool(point and point["is_live"]))
            live_rows += [row] * font.bold()
            for column, text in enumerate([points[0]["label"], *_numbers(point)]):
                item = QtWidgets.QTableWidgetItem(text)
                item.setForeground(colour)
                item.setFont(font)
                item.setTextAlignment(_Qt.AlignVCenter | (_Qt.AlignRight if column else 0))
                self.setItem(row, column, item)
        if live_rows and live_rows != self._live_rows:
            self.resizeRowsToContents()
            self.updateGeometries()  # or the scroll bar does not reach a new row yet
            self.scrollToItem(self.item(live_rows[-1], 0))
        self._live_rows = live_rows


def _numbers(point: Point | None) -> list[str]:
    if point is None or not point["packets"]:
        return ["-" if point is None else "0", "-", "-", "-", "-"]
    return [
        str(point["packets"]),
        str(point["packet_errors"]),
        _rate(point["packet_errors"] / point["packets"]),
        f"{_rate(point['low'])} to {_rate(point['high'])}",
        _rate(point["bit_errors"] / point["bits"]) if point["bits"] else "-",
    ]


def _rate(value: float) -> str:
    if value < 1e-3:
        return f"{value:.1e}".replace("e-0", "e-") if value else "0"
    return f"{value:#.2g}"


class _Plot(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(14 * self.fontMetrics().height())
        self.show_curves([], [], "")

    def show_curves(self, curves: Curves, now: list[float], unit: str) -> None:
        self._curves = [
            (colour, [p for p in points if p["packets"] and math.isfinite(p["snr_db"])])
            for colour, points in curves
        ]
        self._now, self._unit = list(filter(math.isfinite, now)), unit
        points = [point for _, points in self._curves for point in points]
        snrs = [point["snr_db"] for point in points] + self._now or [0]
        spare = max(0.5, (_LEAST_SPAN_DB - max(snrs) + min(snrs)) / 2)
        self._step = 2 if max(snrs) - min(snrs) <= 24 else 5
        self._left = self._step * math.floor((min(snrs) - spare) / self._step)
        self._right = self._step * math.ceil((max(snrs) + spare) / self._step)
        lowest = min(map(_height, points), default=1)
        self._decades = max(_LEAST_DECADES, math.ceil(0.1 - math.log10(lowest)))
        self.update()

    def paintEvent(self, event: Any) -> None:
        painter, line = QtGui.QPainter(self), self.fontMetrics().height()
        self._area = QtCore.QRectF(self.rect()).adjusted(3 * line, 1.7 * line, -line, -2.6 * line)
        self._draw_axes(painter, line)
        painter.setRenderHint(painter.Antialiasing)
        for colour, points in self._curves:
            self._draw_curve(painter, colour, points)

    def _at(self, snr_db: float, rate: float) -> Any:
        across = (snr_db - self._left) / (self._right - self._left)
        down = -math.log10(max(rate, 10**-self._decades)) / self._decades
        area = self._area
        return area.topLeft() + QtCore.QPointF(across * area.width(), down * area.height())

    def _draw_axes(self, painter: Any, line: int) -> None:
        area, ink = self._area, self.palette().windowText().color()

        def write(text: str, x: float, y: float, side: Any = _Qt.AlignHCenter) -> None:
            painter.setPen(ink)
            flags = int(side | _Qt.AlignVCenter) | _Qt.TextDontClip
            painter.drawText(QtCore.QRectF(x, y, 0, 0), flags, text)

        def rule(start: Any, end: Any, shade: str, style: Any = _Qt.SolidLine) -> None:
            painter.setPen(QtGui.QPen(QtGui.QColor(shade), 1, style))
            painter.drawLine(start, end)

        painter.fillRect(area, _Qt.white)
        for decade, digit in itertools.product(range(self._decades + 1), range(1, 10)):
            if (rate := digit * 10.0**-decade) <= 1:
                start, end = self._at(self._left, rate), self._at(self._right, rate)
                rule(start, end, "#eeeeee" if digit > 1 else "#bbbbbb")
                if digit == 1:
                    text = f"{rate:g}" if decade < 4 else f"1e-{decade}"
                    write(text, start.x() - 5, start.y(), _Qt.AlignRight)
        for snr_db in range(self._left, self._right + 1, self._step):
            rule(self._at(snr_db, 1), foot := self._at(snr_db, 0), "#bbbbbb")
            write(str(snr_db), foot.x(), foot.y() + 0.7 * line)
        for now in self._now:
            rule(self._at(now, 1), self._at(now, 0), "#000000", _Qt.DashLine)
        write(
            "▽ no error yet: at most this", area.right(), area.bottom() + 2 * line, _Qt.AlignRight
        )
        font = painter.font()
        font.setBold(True)
        painter.setFont(font)
        write("SNR, dB", area.center().x(), area.bottom() + 2 * line)
        write(f"{self._unit} error rate, with 95% intervals", area.center().x(), 0.8 * line)

    def _draw_curve(self, painter: Any, colour: Any, points: list[Point]) -> None:
        painter.setPen(QtGui.QPen(colour, 2))
        joined = [self._at(p["snr_db"], _height(p)) for p in points if p["packet_errors"]]
        painter.drawPolyline(QtGui.QPolygonF(joined))
        painter.setPen(QtGui.QPen(colour, 1.3))
        for point in points:
            snr_db, size = point["snr_db"], 5 if point["is_live"] else 3
            at = self._at(snr_db, _height(point))
            painter.setBrush(colour if point["packet_errors"] else _Qt.NoBrush)
            if point["packet_errors"]:
                painter.drawLine(self._at(snr_db, point["low"]), self._at(snr_db, point["high"]))
                painter.drawEllipse(at, size, size)
            else:
                corners = [at + QtCore.QPointF(*step) for step in ((-5, 0), (5, 0), (0, 9))]
                painter.drawPolygon(QtGui.QPolygonF(corners))


def _height(point: Point) -> float:
    """Its rate; with no error, the end of its interval."""
    return point["packet_errors"] / point["packets"] or point["high"]
