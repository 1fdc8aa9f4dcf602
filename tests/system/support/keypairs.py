"""The base of the tests that use TLS. Keys and certificates come from the openssl command."""

import collections
import functools
import hashlib
import shutil
import socket
import ssl
import subprocess
import tempfile
import unittest
from pathlib import Path

from support import wire
from support.harness import PATIENCE, require_programs
from support.wire import GREETING, Op

ROLES = "read", "append", "write", "admin", "peer"
Key = collections.namedtuple("Key", "path id")


@functools.cache
def key_of(_name, kind="ed25519"):
    """A file with a private key and its certificate, which all tests share."""
    require_programs("openssl")
    path = Path(tempfile.mkdtemp(prefix="jupiter-key-")) / "key"
    unittest.addModuleCleanup(shutil.rmtree, path.parent)
    text = subprocess.run(["openssl", "req", "-x509", "-newkey", kind, "-noenc", "-subj", "/CN=a",
                           "-keyout", "-", "-pubkey"], check=True, capture_output=True).stdout
    path.touch(0o600)
    path.write_bytes(text)
    public = ssl.PEM_cert_to_DER_cert(
        ssl.PEM_HEADER + text.decode().split("PUBLIC KEY-----")[1].split("-")[0] + ssl.PEM_FOOTER)
    return Key(path, hashlib.new("sha512_256", public[-32:]).hexdigest())


class TlsLine(wire.Talk, ssl.SSLSocket):
    pass


def context_for(key, protocol=ssl.PROTOCOL_TLS_CLIENT):
    context = ssl.SSLContext(protocol)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.sslsocket_class = TlsLine
    if key:
        context.load_cert_chain(key.path)
    return context


class Case(wire.Case):
    """serve() starts a daemon that has a key for each role, named after it."""

    def allow(self, roles, more=""):
        lines = "".join(f"allow {key_of(name).id} {role}\n" for name, role in roles.items())
        self.write("store/jupiter.conf", f"tls :0\n{lines}{more}")

    def serve(self, more=""):
        self.allow({role: role for role in ROLES}, more)
        self.server = self.daemon()
        found = self.server.wait_for_log(r"listening for TLS as ((\w+)@127.0.0.1:(\d+))\n")
        self.location, self.node_id, self.tls_port = found[1], found[2], int(found[3])

    def knock(self, window=None):
        """A connection to the TLS port on which nothing has been said."""
        line = self.enterContext(wire.Line())
        line.settimeout(PATIENCE)
        if window:
            line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, window)
        line.connect(("127.0.0.1", self.tls_port))
        return line

    def secure(self, name, greet=True, window=None):
        line = self.enterContext(context_for(key_of(name)).wrap_socket(self.knock(window)))
        if greet:
            line.answer(Op.HELLO, GREETING)
        return line

    def run_as(self, name, *arguments, **options):
        return self.jupiter("-s", self.location, *arguments,
                            env={"JUPITER_KEY": key_of(name).path}, **options)
