"""What the tests of the HTTP port share."""

import http.client
import json
import socket

from support.harness import PATIENCE


class Port:
    """The HTTP port of a daemon or a mount, found in its log."""

    def __init__(self, process):
        found = process.wait_for_log(r"statistics at (http://\[?([^\s\]]+)\]?:(\d+)/)")
        self.url, self.address = found[1], (found[2], int(found[3]))

    def ask(self, path, method="GET", **headers):
        """Returns the response, with its `body`."""
        connection = http.client.HTTPConnection(*self.address, timeout=PATIENCE)
        try:
            connection.request(method, path, headers=headers)
            response = connection.getresponse()
            response.body = response.read().decode()
            return response
        finally:
            connection.close()

    def connect(self):
        return socket.create_connection(self.address, PATIENCE)

    def stats(self):
        return json.loads(self.ask("/stats.json").body)

    def metrics(self):
        rows = (line.rsplit(" ", 1) for line in self.ask("/metrics").body.splitlines())
        return {name.removeprefix("jupiter_"): float(value)
                for name, value in rows if not name.startswith("#")}


def spoil(store, data):
    """Damages a block that is stored uncompressed."""
    with open(store / "data/000001", "r+b") as extent:
        extent.seek(extent.read().index(data))
        extent.write(bytes([data[0] ^ 1]))
