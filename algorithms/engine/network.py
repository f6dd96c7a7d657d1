"""Downloads through QGIS's network manager, and tells other programs of its proxy."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from qgis.core import QgsNetworkAccessManager, QgsSettings
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEventLoop, QTimer, QUrl
from qgis.PyQt.QtNetwork import (
    QNetworkProxy,
    QNetworkProxyFactory,
    QNetworkProxyQuery,
    QNetworkReply,
    QNetworkRequest,
)

from .downloading import Block, DownloadFault
from .process import Feedback, stop_if_cancelled

Kind = QNetworkProxy.ProxyType
KINDS = {
    "HttpProxy": Kind.HttpProxy,
    "HttpCachingProxy": Kind.HttpCachingProxy,
    "Socks5Proxy": Kind.Socks5Proxy,
}
PARTIAL_CONTENT = 206


def proxy_variables(address: str) -> dict[str, str]:
    """The variables that send pip to the address through QGIS's proxy, if it has one for that."""
    with _manager(address) as manager:
        proxy, direct = manager.fallbackProxy(), manager.noProxyList()
        by_system = any(own and address.startswith(own) for own in manager.excludeList())
        if any(own and address.startswith(own) for own in direct):
            return {}
        if by_system or manager.useSystemProxy():  # which may follow a script, as pip cannot
            login = proxy.user(), proxy.password()
            query = QNetworkProxyQuery(QUrl(address))
            proxy = next(iter(QNetworkProxyFactory.systemProxyForQuery(query)), QNetworkProxy())
            proxy.setUser(proxy.user() or login[0])
            proxy.setPassword(proxy.password() or login[1])
    if not (host := proxy.hostName()):
        return {}
    # pip speaks SOCKS only with a further package. It then fails at once, and QGIS takes over.
    scheme = "socks5h" if proxy.type() == Kind.Socks5Proxy else "http"
    user, password = (quote(text, safe="") for text in (proxy.user(), proxy.password()))
    host = f"[{host}]" if ":" in host else host
    url = f"{scheme}://{f'{user}:{password}@' if user else ''}{host}:{proxy.port() or 80}"
    return {"HTTPS_PROXY": url, "HTTP_PROXY": url}


def transport(address: str, offset: int, feedback: Feedback) -> Iterator[Block]:
    with _manager(address) as manager:
        reply = manager.get(_request(address, offset))
        reply.setReadBufferSize(8 << 20)
        loop, timer, position = QEventLoop(), QTimer(), None
        for event in (reply.readyRead, reply.finished, timer.timeout):
            event.connect(loop.quit)
        timer.start(100)
        try:
            while not reply.isFinished() or reply.bytesAvailable():
                stop_if_cancelled(feedback)
                if not reply.bytesAvailable():
                    loop.exec()
                    continue
                status = reply.attribute(QNetworkRequest.Attribute.HttpStatusCodeAttribute)
                content = bytes(reply.readAll())
                if (status or 200) < 300:  # the rest is the text of an error
                    if position is None:
                        position = offset if status == PARTIAL_CONTENT else 0
                    yield Block(position, content)
                    position += len(content)
            if reply.error() == QNetworkReply.NetworkError.OperationCanceledError:
                raise DownloadFault("the server stopped answering")  # QGIS's time limit
            if reply.error() != QNetworkReply.NetworkError.NoError:
                raise DownloadFault(reply.errorString().rpartition("server replied: ")[2])
        finally:
            timer.stop()
            reply.abort()
            reply.disconnect()  # or PyQt would hear of its end late, and disown the next reply
            sip.delete(reply)


def _request(address: str, offset: int) -> QNetworkRequest:
    request, names = QNetworkRequest(QUrl.fromEncoded(address.encode())), QNetworkRequest.Attribute
    follow = QNetworkRequest.RedirectPolicy.NoLessSafeRedirectPolicy
    request.setAttribute(names.RedirectPolicyAttribute, getattr(follow, "value", follow))
    # A wrong answer that was cached would come back at every attempt.
    fresh = QNetworkRequest.CacheLoadControl.AlwaysNetwork
    request.setAttribute(names.CacheLoadControlAttribute, getattr(fresh, "value", fresh))
    request.setAttribute(names.CacheSaveControlAttribute, False)
    request.setRawHeader(b"Accept", b"text/html, */*;q=0.1")  # an index has other forms too
    request.setRawHeader(b"Accept-Encoding", b"identity")
    if offset:
        request.setRawHeader(b"Range", b"bytes=%d-" % offset)
    return request


@contextmanager
def _manager(address: str) -> Iterator[Any]:
    """This thread's network manager, with the proxy as it is set now.

    It reads the settings of its own version of QGIS, with a login that is kept in the password
    store. Where those name no proxy, one under QGIS 4's keys or in a variable counts.
    """
    manager = QgsNetworkAccessManager.instance()
    manager.setupDefaultProxyAndCache()
    usual = manager.fallbackProxy(), manager.excludeList(), manager.noProxyList()
    usual = QNetworkProxy(usual[0]), *usual[1:]
    has_one = usual[0].hostName() or manager.useSystemProxy()
    other = None if has_one else _stored_proxy() or _proxy_in_variables(address)
    if other is None:
        yield manager
        return
    manager.setFallbackProxyAndExcludes(other, *usual[1:])
    try:
        yield manager
    finally:
        manager.setFallbackProxyAndExcludes(*usual)


def _stored_proxy() -> QNetworkProxy | None:
    stored = QgsSettings()
    if stored.value("proxy/proxy-enabled", False, type=bool):
        kind, host, port, user, password = (
            str(stored.value(f"proxy/proxy-{name}") or "")
            for name in ("type", "host", "port", "user", "password")
        )
        if host and kind in KINDS:
            return QNetworkProxy(KINDS[kind], host, int(port or 80), user, password)
    return None


def _proxy_in_variables(address: str) -> QNetworkProxy | None:
    """The one that pip takes from HTTPS_PROXY and its like."""
    from urllib.request import getproxies_environment, proxy_bypass  # which is slow to import

    target = urlsplit(address)
    given = getproxies_environment().get(target.scheme, "")
    proxy = urlsplit(given if "//" in given else f"http://{given}")
    if not proxy.hostname or proxy_bypass(target.hostname or ""):
        return None
    kind = Kind.Socks5Proxy if proxy.scheme.startswith("socks") else Kind.HttpProxy
    login = (unquote(part or "") for part in (proxy.username, proxy.password))
    return QNetworkProxy(kind, proxy.hostname, proxy.port or 80, *login)
