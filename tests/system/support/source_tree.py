"""A small tree of real files that changes at random, as something to back up."""

import contextlib
import ctypes
import functools
import hashlib
import os
import struct
import time

from support.harness import wait_for

SETTLED_NS = 35_000_000  # put --name skips no file under 25 ms old; the rest is for a coarse ctime
DIRECTORIES = ".", "docs", "docs/old"
IN_OPEN, IN_ISDIR = 0x20, 0x40000000

_libc = ctypes.CDLL(None, use_errno=True)


@functools.cache
def _inotify():
    """One for all, as closing it takes longer than a put."""
    return _libc.inotify_init1(os.O_CLOEXEC)


def describe(top):
    """Maps each path below a directory to what a restore must reproduce."""
    def facts(path):
        status = path.lstat()
        if path.is_symlink():
            return os.readlink(path)
        if path.is_dir():
            return status.st_mode
        return status.st_mode, status.st_mtime_ns, hashlib.sha1(path.read_bytes()).hexdigest()
    return {str(path.relative_to(top)): facts(path) for path in top.rglob("*")}


class SourceTree:
    """Trees that are given one list as `contents` have some data in common."""

    def __init__(self, path, chance, contents):
        self.path, self.name = path, path.name
        self._chance, self._contents = chance, contents
        self.files, self._changed_ns, self._description = [], 0, None
        (path / DIRECTORIES[-1]).mkdir(parents=True)
        (path / "link").symlink_to("docs/old")
        for _ in range(8):
            self._write(self._new_file())

    def add(self, name, data):
        self.files.append(self.path / name)
        self.files[-1].write_bytes(data)
        self._note_change()

    def change(self):
        """Adds, removes, replaces or extends one file, and says which."""
        action = self._chance.choice(["add", "replace", "extend", "remove"][:len(self.files) - 2])
        file = self._new_file() if action == "add" else self._chance.choice(self.files)
        if action == "remove":
            self.files.remove(file)
        self._write(file, action)
        return f"{action} {file.relative_to(self.path.parent)}"

    def settle(self):
        """Waits until every file is old enough to be skipped, and describes the tree."""
        self._description = self._description or describe(self.path)
        wait_for(lambda: time.time_ns() - self._changed_ns > SETTLED_NS, "the files to age")
        return self._description

    @contextlib.contextmanager
    def watching(self):
        """Gives a set, which afterwards has the names of the files that were not opened."""
        unopened = {file.name for file in self.files}
        watches = [_libc.inotify_add_watch(_inotify(), bytes(self.path / directory), IN_OPEN)
                   for directory in DIRECTORIES]
        assert min(watches) >= 0, os.strerror(ctypes.get_errno())
        try:
            yield unopened
        finally:
            for watch in watches:
                _libc.inotify_rm_watch(_inotify(), watch)  # which adds an event
            events = os.read(_inotify(), 1 << 20)
        while events:
            _, mask, _, size = struct.unpack_from("iIII", events)
            if not mask & IN_ISDIR:
                unopened.discard(events[16:16 + size].rstrip(b"\0").decode())
            events = events[16 + size:]

    def _new_file(self):
        name = f"{self._chance.getrandbits(32):08x}"
        self.files.append(self.path / self._chance.choice(DIRECTORIES) / name)
        return self.files[-1]

    def _content(self):
        """Some has been stored before, so that a put finds duplicates, or ones that were freed."""
        if self._contents and self._chance.random() < 0.2:
            return self._chance.choice(self._contents)
        size = self._chance.randrange(self._chance.choice([300, 100_000, 100_000, 400_000]))
        self._contents.append(self._chance.randbytes(size))
        return self._contents[-1]

    def _write(self, file, action="add"):
        if action == "remove":
            file.unlink()
        else:
            file.write_bytes(file.read_bytes() + self._chance.randbytes(100)
                             if action == "extend" else self._content())
        self._note_change()

    def _note_change(self):
        # With fixed times, a seed gives the same scores, and only the ctime shows a change.
        for path in *self.files, self.path / "link", *(self.path / name for name in DIRECTORIES):
            if path.lstat().st_mtime_ns:
                os.utime(path, ns=(0, 0), follow_symlinks=False)
        self._changed_ns, self._description = time.time_ns(), None
