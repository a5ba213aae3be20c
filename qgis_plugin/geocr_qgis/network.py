"""Reaching the network as QGIS does: directly through its stack, or by passing its settings on to pip and uv."""

from __future__ import annotations

import os
from typing import Callable

from qgis.core import QgsApplication, QgsNetworkAccessManager
from qgis.PyQt.QtCore import QEventLoop, QTimer, QUrl
from qgis.PyQt.QtNetwork import QNetworkProxy, QNetworkProxyFactory, QNetworkProxyQuery, QNetworkReply, QNetworkRequest

from .engine.index import without_login
from .engine.processes import Cancelled, EngineError
from .engine.proxy import proxy_variables

_POLL_MILLISECONDS = 50


def download(address: str, cancelled: Callable[[], bool]) -> tuple[str, bytes]:
    """With QGIS's proxy, certificates and time limit. Gives the address that answered, and its content.

    Not by QgsBlockingNetworkRequest, which in QGIS 3.22 hangs when cancelled and fails on a relative redirection.
    """
    request = QNetworkRequest(QUrl(address))
    request.setRawHeader(b"Accept", b"text/html, */*;q=0.1")
    attribute = QNetworkRequest.Attribute
    request.setAttribute(attribute.RedirectPolicyAttribute, QNetworkRequest.RedirectPolicy.NoLessSafeRedirectPolicy)
    request.setAttribute(attribute.CacheLoadControlAttribute, QNetworkRequest.CacheLoadControl.AlwaysNetwork)
    request.setAttribute(attribute.CacheSaveControlAttribute, False)
    reply, loop, timer = QgsNetworkAccessManager.instance().get(request), QEventLoop(), QTimer()
    timer.timeout.connect(loop.quit)
    timer.start(_POLL_MILLISECONDS)
    try:
        while not reply.isFinished():
            loop.exec()
            if cancelled():
                reply.abort()
                raise Cancelled
        if reply.error() != QNetworkReply.NetworkError.NoError:
            raise EngineError(without_login(f"The download failed from {address}: {reply.errorString()}"))
        return reply.url().toString(), bytes(reply.readAll())
    finally:
        timer.stop()
        reply.deleteLater()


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
