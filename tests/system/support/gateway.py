"""The base of the tests that need a bucket: a real gateway, a client of their own, and a proxy.

Such a test is a file cloud_*.py, which `scripts/test --cloud` runs. To run one by hand, take the
environment from `scripts/ceph start`. Without that, the file starts a Ceph for itself.
"""

import collections
import concurrent.futures
import functools
import hashlib
import http.client
import os
import secrets
import shutil
import subprocess
import tempfile
import time
import unittest
import urllib.parse
from pathlib import Path
from xml.etree import ElementTree

from support import harness
from support.s3_proxy import Proxy, isolate
from support.signature import authorization

Gateway = collections.namedtuple("Gateway", "endpoint port id secret makes_buckets_unasked")
CEPH = Path(__file__).parents[3] / "scripts/ceph"


def _start_ceph():
    harness.require_programs("ceph-mon", "ceph-osd", "radosgw")
    directory = tempfile.mkdtemp(prefix="jupiter-ceph-")
    unittest.addModuleCleanup(shutil.rmtree, directory)
    unittest.addModuleCleanup(subprocess.run, [CEPH, "stop", directory], check=True)
    text = subprocess.check_output([CEPH, "start", directory], text=True)
    return dict(line.removeprefix("export ").split("=") for line in text.splitlines())


@functools.cache
def gateway():
    """Only a variable of our own counts, so that nobody's real account is ever used by accident."""
    env = os.environ if os.environ.get("JUPITER_TEST_S3") else _start_ceph()
    url = urllib.parse.urlsplit(env["JUPITER_TEST_S3"])
    assert (url.scheme, url.hostname) == ("http", "127.0.0.1"), "the gateway must be on loopback"
    return Gateway(url.geturl(), url.port, env["AWS_ACCESS_KEY_ID"], env["AWS_SECRET_ACCESS_KEY"],
                   env["JUPITER_TEST_S3_SERVER"] == "seaweedfs")


class Bucket:
    """Goes straight to the gateway, to inspect and to tamper. Keys are relative to the prefix."""

    def __init__(self, name, prefix=""):
        self.name = name
        self.prefix = f"{prefix}/" if prefix else ""
        self.url = f"s3://{name}/{prefix}".rstrip("/")

    def _request(self, method, key=None, data=b"", query=None, allowed=(200, 204)):
        path = urllib.parse.quote(f"/{self.name}/{'' if key is None else self.prefix + key}")
        query = urllib.parse.urlencode(sorted((query or {}).items()), quote_via=urllib.parse.quote)
        headers = {"host": f"127.0.0.1:{gateway().port}",
                   "x-amz-date": time.strftime("%Y%m%dT%H%M%SZ", time.gmtime()),
                   "x-amz-content-sha256": hashlib.sha256(data).hexdigest()}
        headers["authorization"] = authorization(gateway().id, gateway().secret, method, path, query,
                                                 headers)
        line = http.client.HTTPConnection("127.0.0.1", gateway().port, timeout=harness.PATIENCE)
        try:
            line.request(method, f"{path}?{query}" if query else path, data, headers)
            answer = line.getresponse()
            body = answer.read()
        finally:
            line.close()
        assert answer.status in allowed, f"{method} {path}: {answer.status} {body!r}"
        return None if answer.status == 404 else body

    def make(self):
        self._request("PUT")

    def exists(self):
        return self._request("HEAD", allowed=(200, 404)) is not None

    def destroy(self):
        """Removes the whole bucket, whatever the prefix."""
        if self.exists():
            whole = Bucket(self.name)
            with concurrent.futures.ThreadPoolExecutor(8) as pool:
                list(pool.map(whole.delete, whole.list()))
            self._request("DELETE")

    def get(self, key):
        """None if there is no such key."""
        return self._request("GET", key, allowed=(200, 404))

    def put(self, key, data):
        self._request("PUT", key, bytes(data))

    def delete(self, key):
        self._request("DELETE", key)

    def list(self, start=""):
        """Maps each key to its size, in order."""
        sizes, query = {}, {"list-type": 2, "prefix": self.prefix + start}
        while True:
            page = ElementTree.fromstring(self._request("GET", query=query))
            for entry in page.iterfind("{*}Contents"):
                key = entry.findtext("{*}Key").removeprefix(self.prefix)
                sizes[key] = int(entry.findtext("{*}Size"))
            if page.findtext("{*}IsTruncated") != "true":
                return sizes
            query["continuation-token"] = page.findtext("{*}NextContinuationToken")


class CloudCase(harness.Case):
    """Gives each test an empty `bucket`, its `url`, and the gateway's `endpoint`.

    Programs get the credentials, and that endpoint as their default in place of Amazon's.
    """

    def setUp(self):
        super().setUp()
        self.endpoint = gateway().endpoint
        isolate(self.env, self.endpoint, gateway().id, gateway().secret)
        self.bucket = self.new_bucket()
        self.url = self.bucket.url

    def new_bucket(self, prefix="some/prefix", make=True):
        bucket = Bucket(f"test-{secrets.token_hex(8)}", prefix)  # unseeded, as runs may overlap
        self.addCleanup(bucket.destroy)
        if make:
            bucket.make()
        return bucket

    def proxy(self):
        """A way to the gateway that can be made to fail. Give programs its `endpoint`."""
        proxy = Proxy(gateway().port)
        self.addCleanup(proxy.close)
        return proxy
