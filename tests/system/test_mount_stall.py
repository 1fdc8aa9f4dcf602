"""Reads that wait for a stalled bucket hold up nothing else, and end well once it answers."""

import concurrent.futures
import os
import threading
from pathlib import Path

from support.harness import PATIENCE, main, wait_for
from support.memory_bucket import BucketCase
from support.mounts import MIB, block_score
from support.s3_proxy import ALWAYS, held

READERS = 150  # more than a server has turns, or libfuse and the kernel allow by default


def is_waiting(thread_id):
    return Path(f"/proc/self/task/{thread_id}/stat").read_text().rpartition(")")[2].split()[0] != "R"


class Stall(BucketCase):
    """The files in `far` are evicted. Those in `near` are not, though `mixed` has one of each."""

    def setUp(self):
        super().setUp()
        self.env["JUPITER_S3_TIMEOUT"] = "3600"
        self.far = self.store_files("far", READERS, 20_000)
        self.jupiter("put", "-", input=self.random.randbytes(10 * MIB))
        for limit in "8M", "1G":
            self.jupiter("cloud", "limit", limit)
        self.near = self.store_files("near", 3, MIB)
        self.small = self.random.randbytes(1000)
        for name, data in ("a", b"first"), ("b", self.far["0"]), ("c", self.small):
            self.write(f"mixed/{name}", data)
        self.jupiter("put", "--name", "mixed", "mixed")
        self.pool = self.enterContext(concurrent.futures.ThreadPoolExecutor(READERS + 1))
        self.recovery = threading.Event()

    def store_files(self, name, count, size):
        files = {str(number): self.random.randbytes(size) for number in range(count)}
        for number, data in files.items():
            self.write(f"{name}/{number}", data)
        self.jupiter("put", "--name", name, name)
        return files

    def start_readers(self, paths):
        """Returns once each is waiting in the kernel, and the bucket has been asked."""
        thread_ids = []

        def read(path):
            thread_ids.append(threading.get_native_id())
            return path.read_bytes()

        rule = self.bucket.fail(held(self.recovery, self.bucket.serve), "GET", "/segments/", ALWAYS)
        readers = [self.pool.submit(read, path) for path in paths]
        wait_for(lambda: rule.hits and len(thread_ids) == len(paths)
                 and all(map(is_waiting, thread_ids)), "the readers to wait")
        return readers

    def use_the_rest(self, key):
        (self.ingest / "directory").mkdir()
        (self.ingest / "directory/file").write_bytes(self.near["0"][::-1])
        self.assertEqual(self.receipt("directory/file"), self.score(self.near["0"][::-1]))
        self.assertTrue((self.names / "near/1").read_bytes() == self.near["1"])
        self.assertTrue((self.scores / key).read_bytes() == self.near["2"])
        self.assertEqual(sorted(os.listdir(self.names / "mixed")), ["a", "b", "c"])
        self.assertEqual((self.names / "mixed/a").read_bytes(), b"first")
        self.assertEqual((self.names / "mixed/c").read_bytes(), self.small)

    def check_stall(self, paths):
        key, mount = self.score(self.near["2"]), self.mount()
        readers = self.start_readers(paths)
        try:
            self.pool.submit(self.use_the_rest, key).result(PATIENCE / 2)
            self.assertFalse(any(reader.done() for reader in readers))
        finally:
            self.recovery.set()
        self.assertTrue([reader.result() for reader in readers] == list(self.far.values()))
        self.unmount(mount)

    def by_name(self):
        return [self.names / "far" / number for number in self.far]

    def test_reads_in_a_directory(self):
        self.check_stall(self.by_name())

    def test_lookups_by_score(self):
        self.check_stall([self.scores / block_score(data) for data in self.far.values()])

    def test_a_write_to_an_evicted_file_does_not_stop_the_commits(self):
        self.daemon()
        mount = self.mount("-o", "ingest=far")
        rule = self.bucket.fail(held(self.recovery, self.bucket.serve), "GET", "/segments/", ALWAYS)
        appender = self.start("sh", "-c", 'printf more >>"$0"', self.ingest / "0")
        try:
            wait_for(lambda: rule.hits, "the write to wait")
            (self.ingest / "new").write_bytes(b"new")
            wait_for(lambda: "new" in self.output("ls", "name:far"), "a commit")
        finally:
            self.recovery.set()
        appender.finish()
        self.unmount(mount)
        self.assert_stored("name:far/0", self.far["0"] + b"more")

    def test_reads_through_a_daemon(self):
        self.daemon()
        self.check_stall(self.by_name())


main()
