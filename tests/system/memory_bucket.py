"""An S3 server on loopback that keeps one bucket in memory, for tests that cannot wait for Ceph.

It answers the requests that Jupiter makes, and checks no signature.
"""

import re
import threading
import urllib.parse

from proxying import Proxy, error, reply

ETAG = {"etag": '"1"'}


class MemoryBucket(Proxy):
    """Has a `url` and an `endpoint`, and fails as a Proxy does. Keys start with the prefix `p/`."""

    url = "s3://bucket/p"

    def __init__(self):
        self._objects = {}
        self._objects_lock = threading.Lock()
        super().__init__(usual=self._serve)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def keys(self, start=""):
        with self._objects_lock:
            return sorted(key for key in self._objects if key.startswith(start))

    def remove(self, *keys):
        with self._objects_lock:
            for key in keys:
                self._objects.pop(key, None)

    def _serve(self, exchange):
        url, body = urllib.parse.urlsplit(exchange.path), exchange.body()
        key = _key_in(url.path)
        with self._objects_lock:
            if not key:
                answer = self._list(dict(urllib.parse.parse_qsl(url.query)))
            elif exchange.command == "GET":
                answer = self._get(key, exchange.headers["Range"])
            elif exchange.command == "PUT":
                answer = self._put(key, exchange.headers, body)
            else:
                assert exchange.command == "DELETE", exchange.command
                self._objects.pop(key, None)
                answer = reply(204)
        answer(exchange)

    def _list(self, query):
        keys = sorted(key for key in self._objects if key.startswith(query.get("prefix", ""))
                      and key > query.get("continuation-token", ""))
        shown = keys[:int(query["max-keys"])]
        has_more = shown != keys
        return reply(200, "".join([
            f"<ListBucketResult><IsTruncated>{str(has_more).lower()}</IsTruncated>",
            f"<NextContinuationToken>{shown[-1]}</NextContinuationToken>" if has_more else "",
            *(f"<Contents><Key>{key}</Key><Size>{len(self._objects[key])}</Size></Contents>"
              for key in shown), "</ListBucketResult>"]))

    def _get(self, key, wanted):
        if (data := self._objects.get(key)) is None:
            return error(404, "NoSuchKey", "no such key")
        if not wanted:
            return reply(200, data, ETAG)
        first, last = map(int, re.fullmatch(r"bytes=(\d+)-(\d+)", wanted).groups())
        if not (part := data[first:last + 1]):
            return error(416, "InvalidRange", "past the end")
        place = f"bytes {first}-{first + len(part) - 1}/{len(data)}"
        return reply(206, part, {**ETAG, "content-range": place})

    def _put(self, key, headers, body):
        if source := headers["x-amz-copy-source"]:
            if _key_in(source) not in self._objects:
                return error(404, "NoSuchKey", "no such key")
            self._objects[key] = self._objects[_key_in(source)]
            return reply(200, "<CopyObjectResult><ETag>1</ETag></CopyObjectResult>")
        if headers["If-None-Match"] and key in self._objects:
            return error(412, "PreconditionFailed", "the key exists")
        self._objects[key] = body
        return reply(200, b"", ETAG)


def _key_in(path):
    return urllib.parse.unquote(path).removeprefix("/bucket").removeprefix("/")
