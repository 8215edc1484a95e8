import threading
from collections import Counter
from typing import Any

from .._util.binomial import clopper_pearson
from .base import Block
from .error_counter import error_counter
from .messages import entry
from .neighbours import all_before
from .watched_link import Place, Settings, WatchedLink

_COUNTS = ("packets", "packet_errors", "bits", "bit_errors")
_LEAST_PACKETS = 20  # a slider leaves a few at each value that it passes

# These begin a label, in this order. Any other is added only where it tells curves apart.
_LEADING = {"scheme": "{}", "fec": "fec {}", "mcs": "MCS {}"}
_FLAGS = {"legacy": "legacy", "stbc": "STBC", "ldpc": "LDPC", "short_gi": "short GI"}


class error_curve(Block):
    """Error rates against SNR, as a plot and a table for a Qt window.

    Input `counts`: those of an error counter for each link, which has one transmitter or encoder
    and one channel model. The settings are read from its blocks. A change of the SNR moves to
    another point, and any other change to another curve. Going back adds to the old counts. What
    is under way during a change is not counted, and a PDU's own `scheme` or `fec` is not noticed.
    Nor is a change in another module's block.
    """

    def __init__(self) -> None:
        super().__init__("error_curve", [], [])
        self._links: dict[str, WatchedLink] = {}
        self._curves: dict[Settings, dict[float, Counter[str]]] = {}
        self._lock = threading.Lock()
        self._add_input("counts", self._on_counts)

    def points(self) -> list[dict[str, Any]]:
        """A dictionary for each point, curve by curve in order of SNR.

        It has the curve's `label` and the `snr_db`; `packets`, `packet_errors`, `bits` and
        `bit_errors`; the 95% interval of the packet error rate, from `low` to `high`; and whether a
        link `is_live` there now. Any other point needs 20 packets to be listed.

        The interval is Clopper and Pearson's. It assumes a new fade for each packet, so in slow
        motion it is too narrow. Where nothing is heard, the counts stand still.
        """
        live = self._live()
        with self._lock:
            curves = {settings: dict(points) for settings, points in self._curves.items()}
        for settings, snr_db in live:
            curves.setdefault(settings, {}).setdefault(snr_db, Counter())
        listed = [
            (settings, snr_db, counts)
            for settings, points in curves.items()
            for snr_db, counts in sorted(points.items())
            if counts["packets"] >= _LEAST_PACKETS or (settings, snr_db) in live
        ]
        labels = _labels({settings for settings, _, _ in listed})
        return [
            {"label": labels[settings], "snr_db": snr_db, "is_live": (settings, snr_db) in live}
            | {name: counts[name] for name in _COUNTS}
            | _interval(counts["packet_errors"], counts["packets"])
            for settings, snr_db, counts in listed
        ]

    def clear(self) -> None:
        """Forgets all points."""
        with self._lock:
            self._curves = {}

    def widget(self) -> Any:
        """A Qt widget that shows the points. One with no error is a triangle at its upper limit."""
        from .curve_view import CurveView

        def unit() -> str:
            return next((link.unit for link in self._links.values()), "Packet")

        return CurveView(self.points, unit, self.clear)

    def start(self) -> bool:
        for block in all_before(self):
            if isinstance(block, error_counter) and block.symbol_name() not in self._links:
                try:
                    self._links = self._links | {block.symbol_name(): WatchedLink(block)}
                except ValueError as error:
                    self._notices.warn(f"left out {block.symbol_name()}: {error}")
        return super().start()

    def _live(self) -> list[Place]:
        return sorted(link.place() for link in self._links.values())

    def _on_counts(self, message: Any) -> None:
        try:
            totals = Counter({name: entry(message, name, int) or 0 for name in _COUNTS})
            if (link := self._links.get(entry(message, "counter", str))) is None:
                raise ValueError("it is not from the error counter of a simulated link")
        except ValueError as error:
            self._notices.warn(f"ignored a message: {error}")
            return
        (settings, snr_db), gain = link.credit(totals)
        if not gain:
            return
        with self._lock:
            if settings not in self._curves:  # the order of curves is not left to a race
                for place in self._live():
                    self._curves.setdefault(place.settings, {})
            points = self._curves.setdefault(settings, {})
            points[snr_db] = points.get(snr_db, Counter()) + gain


def _interval(errors: int, packets: int) -> dict[str, float]:
    low, high = clopper_pearson(errors, errors, packets)
    return {"low": low, "high": high}


def _labels(curves: set[Settings]) -> dict[Settings, str]:
    uses = Counter(pair for settings in curves for pair in settings)

    def label(settings: Settings) -> str:
        values = dict(settings)
        words = [form.format(values.pop(name)) for name, form in _LEADING.items() if name in values]
        words += [word for name, word in _FLAGS.items() if values.pop(name, "0") != "0"]
        words.append(values.pop("detector", ""))
        words += [" ".join(pair) for pair in values.items() if uses[pair] < len(curves)]
        return ", ".join(filter(None, words))

    return {settings: label(settings) for settings in curves}
