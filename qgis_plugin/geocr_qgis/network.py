"""Reaching the network as QGIS does: directly through its stack, or by passing its settings on to pip and uv."""

from __future__ import annotations

import os

from qgis.core import QgsApplication, QgsBlockingNetworkRequest, QgsFeedback, QgsNetworkAccessManager
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtNetwork import QNetworkProxy, QNetworkProxyFactory, QNetworkProxyQuery, QNetworkRequest

from .engine.index import without_login
from .engine.processes import Cancelled, EngineError
from .engine.proxy import proxy_variables


def download(address: str, feedback: QgsFeedback) -> tuple[str, bytes]:
    """With QGIS's proxy, certificates and time limit. Gives the address that answered, and its content."""
    request, fetcher = QNetworkRequest(QUrl(address)), QgsBlockingNetworkRequest()
    request.setRawHeader(b"Accept", b"text/html, */*;q=0.1")
    failure = fetcher.get(request, True, feedback)
    if feedback.isCanceled():
        raise Cancelled
    if failure != QgsBlockingNetworkRequest.ErrorCode.NoError:
        raise EngineError(without_login(f"The download failed from {address}: {fetcher.errorMessage()}"))
    reply = fetcher.reply()
    return reply.request().url().toString() or address, bytes(reply.content())


def environment(index: str | None) -> dict[str, str]:
    """The environment with QGIS's proxy, or else the system's for the index, since pip cannot run a proxy script."""
    manager = QgsNetworkAccessManager.instance()
    manager.setupDefaultProxyAndCache()
    proxy = manager.fallbackProxy()
    if index and not proxy.hostName() and not any(name.lower().endswith("_proxy") for name in os.environ):
        proxy = next(iter(QNetworkProxyFactory.systemProxyForQuery(QNetworkProxyQuery(QUrl(index)))), proxy)
    if not proxy.hostName():
        return dict(os.environ)
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    variables = proxy_variables(
        scheme, proxy.hostName(), proxy.port(), proxy.user(), proxy.password(), manager.noProxyList()
    )
    return {**os.environ, **variables}


def trusted_authorities() -> str:
    return bytes(QgsApplication.authManager().trustedCaCertsPemText()).decode("ascii")
