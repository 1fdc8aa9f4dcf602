"""An S3 server on loopback that keeps one bucket in memory, for tests that cannot wait for Ceph.

It answers the requests that Jupiter makes, and checks no signature.
"""

import re
import threading
import urllib.parse

from support.s3_proxy import Answer, Proxy, isolate
from support.shards import StoreCase

ETAG = {"etag": '"1"'}


class MemoryBucket(Proxy):
    """Has a `url` and an `endpoint`, and fails as a Proxy does. Keys start with the prefix `p/`."""

    url = "s3://bucket/p"

    def __init__(self):
        self._objects = {}
        self._objects_lock = threading.Lock()
        super().__init__(usual=self.serve)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def keys(self, start=""):
        with self._objects_lock:
            return sorted(key for key in self._objects if key.startswith(start))

    def objects(self):
        with self._objects_lock:
            return dict(self._objects)

    def add(self, objects):
        with self._objects_lock:
            self._objects.update(objects)

    def remove(self, *keys):
        with self._objects_lock:
            for key in keys:
                self._objects.pop(key, None)

    def serve(self, exchange):
        exchange.send(self.answer(exchange))

    def answer(self, exchange):
        """Acts on a request, and gives the Answer for a fault to alter."""
        url, body = urllib.parse.urlsplit(exchange.path), exchange.body()
        key = _key_in(url.path)
        with self._objects_lock:
            if not key:
                return self._list(dict(urllib.parse.parse_qsl(url.query)))
            if exchange.command == "GET":
                return self._get(key, exchange.headers["Range"])
            if exchange.command == "PUT":
                return self._put(key, exchange.headers, body)
            assert exchange.command == "DELETE", exchange.command
            self._objects.pop(key, None)
            return _answer(204)

    def _list(self, query):
        keys = sorted(key for key in self._objects if key.startswith(query.get("prefix", ""))
                      and key > query.get("continuation-token", ""))
        shown = keys[:int(query["max-keys"])]
        has_more = shown != keys
        return _answer(200, "".join([
            f"<ListBucketResult><IsTruncated>{str(has_more).lower()}</IsTruncated>",
            f"<NextContinuationToken>{shown[-1]}</NextContinuationToken>" if has_more else "",
            *(f"<Contents><Key>{key}</Key><Size>{len(self._objects[key])}</Size></Contents>"
              for key in shown), "</ListBucketResult>"]))

    def _get(self, key, wanted):
        if (data := self._objects.get(key)) is None:
            return _refusal(404, "NoSuchKey")
        if not wanted:
            return _answer(200, data, ETAG)
        first, last = map(int, re.fullmatch(r"bytes=(\d+)-(\d+)", wanted).groups())
        if not (part := data[first:last + 1]):
            return _refusal(416, "InvalidRange")
        place = f"bytes {first}-{first + len(part) - 1}/{len(data)}"
        return _answer(206, part, {**ETAG, "content-range": place})

    def _put(self, key, headers, body):
        if source := headers["x-amz-copy-source"]:
            if _key_in(source) not in self._objects:
                return _refusal(404, "NoSuchKey")
            self._objects[key] = self._objects[_key_in(source)]
            return _answer(200, "<CopyObjectResult><ETag>1</ETag></CopyObjectResult>")
        if headers["If-None-Match"] and key in self._objects:
            return _refusal(412, "PreconditionFailed")
        self._objects[key] = body
        return _answer(200, b"", ETAG)


def _key_in(path):
    return urllib.parse.unquote(path).removeprefix("/bucket").removeprefix("/")


def _answer(status, body=b"", headers=None):
    return Answer(status, body.encode() if isinstance(body, str) else body, headers or {})


def _refusal(status, code):
    return _answer(status, f"<Error><Code>{code}</Code></Error>")


class BucketCase(StoreCase):
    """The store has a `bucket` in memory, and the key file is `key`."""

    def setUp(self):
        super().setUp()
        self.bucket = self.enterContext(MemoryBucket())
        isolate(self.env, self.bucket.endpoint, "KEYOFTHETESTS", "secret-of-the-tests")
        self.write(self.store / "jupiter.conf", "extentsize 1M\n")
        self.jupiter("cloud", "init", self.bucket.url, "--key", "key")

    def restoring(self, name, *options):
        """The arguments that restore the bucket into the store of this name."""
        return "-s", name, "cloud", "restore", self.bucket.url, "--key", "key", *options

    def upload(self, store=None, size=300_000):
        """Puts a file and syncs. Maps its score to its bytes."""
        data = self.random.randbytes(size)
        key = self.output("-s", store or self.store, "put", "-", input=data)
        self.jupiter("-s", store or self.store, "cloud", "sync")
        return {key: data}

    def assert_restorable(self, files):
        self.jupiter(*self.restoring(name := f"restored{self.random.getrandbits(32)}", "--follow"))
        for key, data in files.items():
            self.assertTrue(self.jupiter("-s", name, "get", key).stdout == data)
