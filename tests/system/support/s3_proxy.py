"""A loopback proxy for S3, which makes the faults that a real gateway will not.

    proxy.fail(error(503, "SlowDown"), "PUT", "/segments/", times=3)
    proxy.fail(cut_after, "PUT", "/super/")
    proxy.count("GET", "/segments/")

A fault is a function of an Exchange. Any test may write its own.
"""

import collections
import contextlib
import dataclasses
import http.client
import http.server
import math
import re
import socket
import threading
from xml.sax.saxutils import escape

from support.harness import PATIENCE

ALWAYS = math.inf
Request = collections.namedtuple("Request", "method path headers size")  # the path has the query
Answer = collections.namedtuple("Answer", "status body headers")  # header names are lower-case


def isolate(env, endpoint, key_id, secret):
    """Rids an environment of the user's own account and proxies, and of Amazon as the default."""
    for name in list(env):
        if name.startswith(("AWS_", "JUPITER_S3_", "JUPITER_PASSPHRASE")) or (
                name.lower().endswith("_proxy")):
            del env[name]
    env.update(AWS_ENDPOINT_URL=endpoint, AWS_ACCESS_KEY_ID=key_id, AWS_SECRET_ACCESS_KEY=secret)


def reply(status, body=b"", headers=None):
    """Answers in the gateway's place."""
    answer = Answer(status, body.encode() if isinstance(body, str) else body, headers or {})
    return lambda exchange: exchange.send(answer)


def error(status, code="InternalError", message="injected"):
    """With the status 200, this is an error inside a success."""
    return reply(status, f"<Error><Code>{code}</Code><Message>{message}</Message></Error>")


portal = reply(200, "<html><body>Please log in</body></html>",
               {"content-type": "text/html", "etag": '"1"'})


def page(keys, token=None):
    """A page of a listing. The keys are whole, with their prefix. With a token, more follow."""
    return reply(200, "".join([
        f"<ListBucketResult><IsTruncated>{'true' if token else 'false'}</IsTruncated>",
        f"<NextContinuationToken>{escape(token)}</NextContinuationToken>" if token else "",
        *(f"<Contents><Key>{escape(key)}</Key><Size>1</Size></Contents>" for key in keys),
        "</ListBucketResult>"]))


def passing(exchange):
    """No fault at all."""
    exchange.send(exchange.forward())


def altered(change):
    """Passes the body of the gateway's answer through a function."""
    def fault(exchange):
        answer = exchange.forward()
        exchange.send(answer._replace(body=change(answer.body)))
    return fault


def looping(exchange):
    """A listing whose every page is the first, and promises another."""
    body = exchange.forward().body
    page([key.decode() for key in re.findall(rb"<Key>(.*?)</Key>", body)], "again")(exchange)


def hiding(pattern):
    """A listing that leaves out the keys in which the pattern is found."""
    def change(entry):
        return b"" if re.search(pattern, entry[1].decode()) else entry[0]
    return altered(lambda body: re.sub(rb"<Contents><Key>(.*?)</Key>.*?</Contents>", change, body))


def cut_before(exchange):
    """Hangs up at once. The gateway sees nothing."""
    exchange.hang_up()


def cut_midway(exchange):
    """Hangs up in the middle of the request's body, or if it has none of the answer's."""
    if exchange.size:
        exchange.rfile.read(exchange.size // 2)
    else:
        answer = exchange.forward()
        exchange.send(answer, len(answer.body) // 2)
    exchange.hang_up()


def stall(exchange):
    """Says nothing until the client gives up. The gateway sees nothing."""
    while exchange.rfile.read1():
        pass
    exchange.hang_up()


def after(fault):
    """Lets the gateway act, and puts the fault in place of its answer."""
    def late(exchange):
        exchange.forward()
        fault(exchange)
    return late


cut_after = after(cut_before)


def held(event, fault=passing):
    """Keeps the request until a threading.Event is set. It goes on even if the client has left."""
    def waiting(exchange):
        exchange.body()
        assert event.wait(PATIENCE)
        fault(exchange)
    return waiting


@dataclasses.dataclass
class Rule:
    fault: object
    method: str
    pattern: str
    times: float
    skip: int
    hits: int = 0


def _matches(request, method, pattern):
    return method in (None, request.method) and re.search(pattern, request.path)


class Exchange(http.server.BaseHTTPRequestHandler):
    """A request, with its `command`, `path`, `headers`, and the `size` of its body."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _serve(self):
        self.size, self._body = int(self.headers.get("Content-Length", 0)), None
        self.server.choose(Request(self.command, self.path, self.headers, self.size))(self)

    do_GET = do_PUT = do_DELETE = do_HEAD = do_POST = _serve

    def log_message(self, *_):
        pass

    def body(self):
        if self._body is None:
            self._body = self.rfile.read(self.size)
        if len(self._body) < self.size:
            raise ConnectionAbortedError
        return self._body

    def forward(self, body=None):
        """The gateway's Answer to the request, or to one like it with another body."""
        assert self.server.upstream, f"no rule for {self.command} {self.path}"
        headers = {name: value for name, value in self.headers.items() if name != "Expect"}
        line = http.client.HTTPConnection("127.0.0.1", self.server.upstream, timeout=PATIENCE)
        with contextlib.closing(line):
            line.request(self.command, self.path, body or self.body() or None, headers)
            answer = line.getresponse()
            headers = {name.lower(): value for name, value in answer.getheaders()}
            for name in "content-length", "transfer-encoding", "connection":
                headers.pop(name, None)
            return Answer(answer.status, answer.read(), headers)

    def send(self, answer, limit=None):
        """Sends at most `limit` bytes of the body. A header of None is left out."""
        self.body()
        self.send_response_only(answer.status)
        for name, value in {"content-length": len(answer.body), **answer.headers}.items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(answer.body[:limit])

    def hang_up(self):
        self.close_connection = True


class Proxy:
    """Passes requests on to a port on loopback. Without one it is a mock, which needs rules.

    `log` has each Request as it arrives, and `connections` counts those. `tls` is an SSLContext.
    `usual` handles the requests that no rule fits.
    """

    def __init__(self, upstream=None, tls=None, usual=passing):
        self.upstream, self._tls, self._usual = upstream, tls, usual
        self.log, self.connections = [], 0
        self._rules, self._lines, self._mistakes = [], {}, []
        self._lock = threading.Lock()
        self._listener = self._acceptor = None
        self._holder = socket.socket()  # keeps the port while the proxy is down
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._holder.bind(("127.0.0.1", 0))
        self.port = self._holder.getsockname()[1]
        self.endpoint = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        self.up()

    def fail(self, fault, method=None, pattern="", times=1, skip=0):
        """Adds a Rule, for requests in whose path the pattern is found. The oldest that fits wins.

        A listing has "list-type" in its path. The rule's `hits` tells how often it has struck.
        """
        rule = Rule(fault, method, pattern, times, skip)
        with self._lock:
            self._rules.append(rule)
        return rule

    def heal(self):
        """Drops every rule."""
        with self._lock:
            self._rules.clear()

    def count(self, method=None, pattern=""):
        return sum(1 for request in list(self.log) if _matches(request, method, pattern))

    def choose(self, request):
        with self._lock:
            self.log.append(request)
            for rule in self._rules:
                if rule.hits < rule.times and _matches(request, rule.method, rule.pattern):
                    if not rule.skip:
                        rule.hits += 1
                        return rule.fault
                    rule.skip -= 1
        return self._usual

    def up(self):
        if not self._listener:
            self._listener = socket.create_server(("127.0.0.1", self.port))
            self._acceptor = threading.Thread(target=self._accept, daemon=True)
            self._acceptor.start()

    def down(self):
        """Cuts every connection, and refuses new ones until up()."""
        if self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)
            self._acceptor.join()
            self._listener.close()
            self._listener = None
        with self._lock:
            for line in self._lines:
                with contextlib.suppress(OSError):
                    socket.socket.shutdown(line, socket.SHUT_RDWR)

    def close(self):
        self.down()
        for thread in list(self._lines.values()):
            thread.join()
        self._holder.close()
        if self._mistakes:
            raise self._mistakes[0]

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                line, address = self._listener.accept()
                if self._tls:
                    line = self._tls.wrap_socket(line, True, do_handshake_on_connect=False)
                thread = threading.Thread(target=self._talk, args=(line, address), daemon=True)
                with self._lock:
                    self.connections += 1
                    self._lines[line] = thread
                thread.start()

    def _talk(self, line, address):
        try:
            Exchange(line, address, self)
        except (OSError, http.client.HTTPException):
            pass  # either end may go away
        except Exception as mistake:
            self._mistakes.append(mistake)
        with self._lock:
            del self._lines[line]
            line.close()
