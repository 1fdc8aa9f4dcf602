"""The base of the tests that mount. As root, they run in a mount namespace of their own."""

import contextlib
import ctypes
import functools
import hashlib
import os
import socket
import stat
import subprocess
import tempfile
from pathlib import Path

from support.harness import IS_ROOT, Case, cannot_run, require_programs

MIB = 1 << 20
INGEST_NAME = f"ingest@{socket.gethostname()}"
SCORE_XATTR = "user.jupiter.score"
CLONE_NEWNS = 0x20000
RENAME_NOREPLACE, RENAME_EXCHANGE = 1, 2
AT_FDCWD = -100

_libc = ctypes.CDLL(None, use_errno=True)


def _check(result):
    if result != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _run(*argv):
    subprocess.run(argv, check=True)


def rename_with(flags, old, new):
    _check(_libc.renameat2(AT_FDCWD, bytes(old), AT_FDCWD, bytes(new), flags))


def block_score(data):
    return hashlib.new("sha512_256", data).hexdigest()


def jupiter_mounts():
    """Maps each mount point to its options."""
    rows = (line.split() for line in Path("/proc/self/mounts").read_text().splitlines())
    return {row[1].encode().decode("unicode_escape"): row[3].split(",")
            for row in rows if row[2] == "fuse.jupiter"}


@functools.cache
def _enter_namespace():
    """Gives this process a /dev/fuse that any user may open. False if that is not allowed."""
    if not IS_ROOT or _libc.unshare(CLONE_NEWNS) != 0:
        return False
    _run("mount", "--make-rprivate", "/")

    # Our copy of another test's mount would keep it alive after that test has unmounted it.
    for inherited in jupiter_mounts():
        subprocess.run(["umount", "-clq", inherited], check=False)
    with tempfile.TemporaryDirectory() as directory:
        _run("mount", "-t", "tmpfs", "none", directory)
        os.mknod(f"{directory}/fuse", stat.S_IFCHR, os.stat("/dev/fuse").st_rdev)
        os.chmod(f"{directory}/fuse", 0o666)
        _run("mount", "--bind", f"{directory}/fuse", "/dev/fuse")
        _run("umount", directory)
    return True


class MountCase(Case):
    """Adds the mount point `mnt`, and the paths `ingest`, `receipts`, `scores` and `names`."""

    def setUp(self):
        require_programs("fusermount3")
        if not os.access("/dev/fuse", os.R_OK | os.W_OK):
            cannot_run("/dev/fuse cannot be opened")
        _enter_namespace()
        super().setUp()
        self.mnt = self.dir / "mnt"
        self.ingest, self.receipts = self.mnt / "ingest", self.mnt / "receipt"
        self.scores, self.names = self.mnt / "score", self.mnt / "name"
        self.addCleanup(self._detach_leftovers)

    def _detach_leftovers(self):
        for point in jupiter_mounts():
            if Path(point).is_relative_to(self.dir):
                _run("fusermount3", "-uz", point)

    def require_root(self):
        if not _enter_namespace():
            cannot_run("this needs root, and the right to make a mount namespace")

    def mount(self, *arguments, at=None, **options):
        """Starts jupiterfs, and returns it once it has mounted."""
        point = str(at or self.mnt)
        process = self.start("jupiterfs", "-f", *arguments, point, **options)
        process.wait_until(lambda: point in jupiter_mounts(), "it mounted")
        process.point, process.arguments = point, arguments
        return process

    def mount_for_others(self):
        """Root mounts with allow_other, and from then on programs run as an ordinary user."""
        self.require_root()
        self.become_ordinary_user()
        return self.mount("-o", "allow_other", user=0, group=0)

    def unmount(self, process, status=0):
        self.command("fusermount3", "-u", process.point)
        process.finish(status)

    def wait_for_release(self, store):
        """A mount that runs in the background is still closing its store after the unmount."""
        self.command("flock", store, "true")

    def remount(self, process):
        self.unmount(process)
        return self.mount(*process.arguments, at=process.point)

    def crash(self, process):
        process.crash()
        self.command("fusermount3", "-uz", process.point)

    def make_kernel_forget(self):
        """Setting a mount's options, even to what they are, drops the inodes not in use."""
        self.command("mount", "-ic", "--options-mode=ignore", "-o", "remount,nosuid,nodev",
                     self.mnt)

    def tmpfs(self, name, size):
        self.require_root()
        (self.dir / name).mkdir()
        _run("mount", "-t", "tmpfs", "-o", f"size={size}", "none", self.dir / name)
        self.addCleanup(_run, "umount", "-l", self.dir / name)
        return self.dir / name

    def open(self, path, flags=os.O_WRONLY | os.O_CREAT):
        """An unbuffered file. Starting a program flushes it, as the child closes its copy."""
        file = open(os.open(path, flags, 0o644), "r+b", buffering=0)

        def close():
            with contextlib.suppress(OSError):
                file.close()
        self.addCleanup(close)
        return file

    def receipt(self, name):
        """The score of a file or directory in ingest/."""
        path = self.receipts / name
        return os.getxattr(path, SCORE_XATTR).decode() if path.is_dir() else path.read_text()[:-1]

    def score(self, source):
        """The score of a path, or of bytes."""
        if isinstance(source, bytes):
            return self.output("score", "-", input=source)
        return self.output("score", source)

    def pins(self):
        return set(os.listdir(self.scores))

    @contextlib.contextmanager
    def assert_errno(self, *numbers):
        with self.assertRaises(OSError) as caught:
            yield
        self.assertIn(caught.exception.errno, numbers, caught.exception)
