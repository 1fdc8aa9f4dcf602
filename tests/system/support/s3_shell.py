"""The S3 client under test, driven through s3_shell."""

import contextlib
import subprocess

from support import harness

EIO, EABSENT, ECORRUPT, EFULL, EINVAL, EDENIED, ECONFLICT, ECANCELED = (
    -1, -2, -3, -4, -6, -8, -9, -15)


class Failure(Exception):
    """Its arguments are the code and the message."""


@contextlib.contextmanager
def fails(code, *parts):
    """Expects a Failure, with each of the parts in its message."""
    try:
        yield
    except Failure as failure:
        assert failure.args[0] == code and all(part in failure.args[1] for part in parts), (
            f"{failure}, not {code} with {parts}")
    else:
        raise AssertionError(f"success, not {code}")


class Client:
    """`messages` has those of all its failures."""

    def __init__(self, case, url, endpoint, env=None):
        self._file, self.messages = case.dir / "object", ""
        self.process = case.start(harness.BIN.parent / "tests/s3_shell", url, endpoint, env=env,
                                  stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8")
        case.addCleanup(self.process.finish)
        case.addCleanup(self.process.stdin.close)
        self.finish()

    def begin(self, *words):
        print(*words, sep="\t", file=self.process.stdin, flush=True)

    def finish(self):
        lines = []
        while not (line := self.process.stdout.readline()).startswith("= "):
            assert line, self.process.log()
            lines.append(line[:-1])
        _, code, message = line[:-1].split(" ", 2)
        self.messages += message
        if int(code):
            raise Failure(int(code), message)
        return lines

    def call(self, *words):
        self.begin(*words)
        return self.finish()

    def get(self, key, offset=0, size=0, limit=1 << 30):
        self.call("get", key, self._file, offset, size, limit)
        return self._file.read_bytes()

    def create(self, key, data):
        self._file.write_bytes(data)
        self.call("create", key, self._file)

    def list(self, start=""):
        """Pairs of key and size."""
        entries = (line.split(" ", 1) for line in self.call("list", start))
        return [(key, int(size)) for size, key in entries]

    def counts(self):
        """The requests, the bytes sent and the bytes received."""
        return tuple(map(int, self.call("counts")))
