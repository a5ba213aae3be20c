"""A message with a button, in the bar above the map. It goes when the button is pressed or it has ceased to be true."""

from __future__ import annotations

from typing import Any, Callable

from qgis.core import Qgis
from qgis.PyQt import sip
from qgis.PyQt.QtCore import pyqtSlot
from qgis.PyQt.QtWidgets import QPushButton

# The bar keeps only the C++ half of a button; without this list, Python would collect the other.
_offers: list[Offer] = []


class Offer(QPushButton):
    """The button. The bar owns it, so its connections end when the message goes."""

    def __init__(self, iface: Any, text: str, label: str, action: Callable[[], Any]) -> None:
        super().__init__(label)
        _offers[:] = [self, *(offer for offer in _offers if not sip.isdeleted(offer))]
        self._action = action
        self._message = iface.messageBar().createMessage("geocr", text)
        self._message.layout().addWidget(self)
        self.clicked.connect(self._accept)
        iface.messageBar().pushWidget(self._message, Qgis.MessageLevel.Info, 0)

    def keep_while(self, condition: Callable[[], Any], *signals: Any) -> None:
        """Test the condition at each of these signals."""
        self._condition = condition
        for signal in signals:
            signal.connect(self._review)

    @pyqtSlot()
    def withdraw(self) -> None:
        self._message.dismiss()

    @pyqtSlot()
    def _review(self) -> None:
        if not self._condition():
            self.withdraw()

    @pyqtSlot()
    def _accept(self) -> None:
        self.withdraw()
        self._action()


def withdraw_all() -> None:
    for offer in _offers:
        if not sip.isdeleted(offer):
            offer.withdraw()
