"""A Qt panel that shows a receiver's status messages."""

from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from .._arguments import public

_REFRESH_MS = 200
_LEAST_WIDTH_PIXELS = 300  # Room for the values before they come.
_UNITS = {"db": "dB", "hz": "Hz", "us": "µs", "ppm": "ppm"}
_NAMES = {
    "cn": "C/N",
    "fft": "FFT",
    "mer": "MER",
    "mer_before": "MER with one tap",
    "sinr": "SINR",
    "sinr_without": "SINR with no window",
    "snr": "SNR",
}


@public
class status_display(gr.basic_block):
    """Shows these `fields` of the dicts that reach the message port "status", in `widget`."""

    def __init__(self, fields: Sequence[str], title: str = "Receiver") -> None:
        if isinstance(fields, str) or not all(isinstance(field, str) for field in fields):
            raise ValueError(f"fields must be a list of names, not {fields!r}")
        if not QtWidgets.QApplication.instance():
            raise ValueError("status_display needs a flowgraph whose Generate Options is QT GUI")
        super().__init__("status_display", None, None)
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self._keep)
        self._latest = pmt.make_dict()

        self.widget = QtWidgets.QGroupBox(title)
        form = QtWidgets.QFormLayout(self.widget)
        form.setHorizontalSpacing(20)
        self._values = {field: QtWidgets.QLabel() for field in fields}
        for field, label in self._values.items():
            label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
            label.setWordWrap(field == "warnings")  # Sentences would widen the window.
            form.addRow(_name_and_unit(field)[0], label)
        spacer = QtWidgets.QSpacerItem(_LEAST_WIDTH_PIXELS, 0)
        form.setItem(form.rowCount(), QtWidgets.QFormLayout.ItemRole.SpanningRole, spacer)
        # Only Qt's own thread may touch a widget, so it polls.
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)
        self._refresh()

    def _keep(self, message: Any) -> None:
        self._latest = message

    def _refresh(self) -> None:
        try:
            status = dict(pmt.to_python(self._latest) or {})
        except (TypeError, ValueError):  # Not a dict. PyQt would abort on the exception.
            status = {}
        for field, label in self._values.items():
            value = status.get(field)
            text = "" if value is None else _text(value)
            label.setText(f"{text} {_name_and_unit(field)[1]}".strip() if text else "–")


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return "\n".join(map(_text, value))
    return f"{value:.1f}" if isinstance(value, float) else str(value)


def _name_and_unit(field: str) -> tuple[str, str]:
    stem, _, suffix = field.rpartition("_")
    name = stem if suffix in _UNITS else field
    return _NAMES.get(name, name.replace("_", " ").capitalize()), _UNITS.get(suffix, "")
