"""The base of the tests of a store with a cloud tier."""

import contextlib
import signal
import threading

from support.gateway import CloudCase
from support.mounts import MIB
from support.s3_proxy import ALWAYS, altered, error, held, passing
from support.shards import StoreCase

LIMIT = 8 * MIB
SMALL_EXTENTS = "extentsize 1M\n"
REFUSED = error(403, "AccessDenied")  # unlike most faults, it is not tried again


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at:][1:]


class TierCase(CloudCase, StoreCase):
    """Every store reaches the bucket by the proxy `way`. The key file is `key`."""

    def setUp(self):
        super().setUp()
        self.way, self.key = self.proxy(), self.dir / "cloud.key"
        self.place = self.url, "--endpoint", self.way.endpoint

    @contextlib.contextmanager
    def using(self, name):
        """Meanwhile, commands use the store of this name."""
        before = self.store
        self.use_store(self.dir / name)
        try:
            yield
        finally:
            self.use_store(before)

    def cloud(self, *arguments, **options):
        return self.report("cloud", *arguments, **options)

    def attach(self, *arguments, **options):
        self.write(self.store / "jupiter.conf", SMALL_EXTENTS)
        return self.cloud("init", *self.place, "--key", self.key, *arguments, **options)

    def restoring(self, *arguments):
        """The arguments that restore the bucket."""
        return "cloud", "restore", *self.place, "--key", self.key, *arguments

    def restore(self, *arguments, **options):
        self.write(self.store / "jupiter.conf", SMALL_EXTENTS)
        return self.report(*self.restoring(*arguments), **options)

    def fill(self, count, size):
        """Puts files, and maps their scores to their bytes."""
        return {self.put(data): data for data in map(self.random.randbytes, [size] * count)}

    def upload(self, count=1, size=100_000):
        files = self.fill(count, size)
        self.cloud("sync")
        return files

    def make_sparse(self, count=4, size=300_000):
        """Uploads files in one segment, and forgets half. Gives those that stay, and the others."""
        files = list(self.upload(count, size).items())
        self.jupiter("forget", *dict(files[1::2]))
        self.cloud("sync")
        return dict(files[::2]), dict(files[1::2])

    def assert_all_stored(self, files):
        for key, data in files.items():
            self.assert_stored(key, data)

    def assert_restorable(self, files):
        with self.using(f"restored-{self.random.getrandbits(32)}"):
            self.restore()
            self.assert_all_stored(files)
            self.jupiter("check")

    def bucket_bytes(self):
        return sum(self.bucket.list().values())

    def disk_bytes(self):
        return int(self.command("du", "-sB1", self.store).stdout.split()[0])

    def is_level(self):
        return self.cloud("status")["level"]

    def meter(self, pattern="/segments/"):
        """A list that from now on gets the size of each answer to a GET."""
        sizes = []
        self.way.fail(altered(lambda body: sizes.append(len(body)) or body), "GET", pattern, ALWAYS)
        return sizes

    @contextlib.contextmanager
    def holding(self, method, pattern, fault=passing, skip=0):
        """The proxy keeps one request until the block ends. Gives an Event for its arrival."""
        arrived, release = threading.Event(), threading.Event()

        def hold(exchange):
            exchange.body()
            arrived.set()
            held(release, fault)(exchange)

        self.way.fail(hold, method, pattern, skip=skip)
        try:
            yield arrived
        finally:
            release.set()

    @contextlib.contextmanager
    def held_at(self, words, *request):
        """Gives a command that has got as far as such a request."""
        with self.holding(*request) as arrived:
            process = self.start("jupiter", *words)
            process.wait_until(arrived.is_set, "the request")
            yield process

    def allow_ctrl_c(self):
        """If SIGINT came to us ignored, children would ignore it too."""
        self.addCleanup(signal.signal, signal.SIGINT,
                        signal.signal(signal.SIGINT, signal.default_int_handler))
