"""Random calls have the same results in ingest/ as in a real directory."""

import mmap
import os
import random
import stat

from support.harness import IS_ROOT, main
from support.mounts import MIB, RENAME_EXCHANGE, RENAME_NOREPLACE, MountCase, rename_with

ROUNDS, CALLS = 12, 200
OPEN_FLAGS = [os.O_WRONLY, os.O_RDWR, os.O_RDWR, os.O_WRONLY | os.O_APPEND,
              os.O_WRONLY | os.O_TRUNC, os.O_RDWR | os.O_TRUNC, os.O_RDWR | os.O_EXCL]


def acl_for(user, rights):
    rules = [(1, 7, -1), (2, rights, user), (4, 5, -1), (16, 7, -1), (32, 4, -1)]
    return b"\2\0\0\0" + b"".join(
        bytes([tag, 0, allowed, 0]) + who.to_bytes(4, "little", signed=True)
        for tag, allowed, who in rules)


class Actor:
    """Makes calls below a directory. Two with one seed make the same calls, while results agree."""

    def __init__(self, root, seed):
        self.root, self.random, self.files = root, random.Random(seed), []
        self.calls = [getattr(self, name) for name in dir(self) if name.startswith("do_")]
        self.calls += [self.do_open, self.do_write, self.do_write, self.do_rename, self.do_link]

    def step(self):
        call = self.random.choice(self.calls)
        try:
            return call.__name__, call()
        except OSError as error:
            return call.__name__, os.strerror(error.errno)

    def close_all(self):
        while self.files:
            os.close(self.files.pop())

    def path(self):
        """Most often one that exists. No link is followed on the way to it."""
        path = self.root
        while True:
            path /= self.random.choice("abcde")
            if path.is_symlink() or not path.is_dir() or self.random.random() < 0.25:
                return path

    def file(self):
        if not self.files:
            self.do_open()
        return self.random.choice(self.files)

    def size(self):
        return self.random.randrange(self.random.choice([10, 5000, 70000, MIB // 2]))

    def data(self):
        return self.random.choice([self.random.randbytes] * 3 + [bytes])(self.size())

    def do_open(self):
        flags = self.random.choice(OPEN_FLAGS) | os.O_CREAT | os.O_NOFOLLOW
        self.files.append(os.open(self.path(), flags, 0o666))

    def do_close(self):
        fd = self.file()
        self.files.remove(fd)
        os.close(fd)

    def do_flush(self):
        os.close(os.dup(self.file()))

    def do_fsync(self):
        if self.random.random() < 0.3:
            os.fsync(self.file())

    def do_write(self):
        return os.write(self.file(), self.data())

    def do_pwrite(self):
        return os.pwrite(self.file(), self.data(), self.size())

    def do_pread(self):
        return hash(os.pread(self.file(), self.size(), self.size()))

    def do_mmap(self):
        fd, data = self.file(), self.data()
        if size := os.fstat(fd).st_size:
            with mmap.mmap(fd, size) as mapped:
                start = self.random.randrange(size)
                mapped[start:start + len(data)] = data[:size - start]

    def do_ftruncate(self):
        os.ftruncate(self.file(), self.size())

    def do_truncate(self):
        os.truncate(self.path(), self.size())

    def do_fallocate(self):
        os.posix_fallocate(self.file(), self.size(), 1 + self.size())

    def do_fstat(self):
        status = os.fstat(self.file())
        return status.st_size, status.st_nlink, status.st_mode

    def do_mkdir(self):
        os.mkdir(self.path())

    def do_mknod(self):
        os.mknod(self.path())

    def do_symlink(self):
        os.symlink(f"nowhere{self.size()}", self.path())

    def do_link(self):
        os.link(self.path(), self.path(), follow_symlinks=False)

    def do_unlink(self):
        os.unlink(self.path())

    def do_rmdir(self):
        os.rmdir(self.path())

    def do_rename(self):
        flags = self.random.choice([0, 0, RENAME_EXCHANGE, RENAME_NOREPLACE])
        rename_with(flags, self.path(), self.path())

    def do_chmod(self):
        os.chmod(self.path(), self.random.choice([0o700, 0o2700]) | self.random.randrange(0o100))

    def do_utime(self):
        path, time = self.path(), self.random.randrange(-10**18, 2 * 10**18)
        os.utime(path, ns=(time, time), follow_symlinks=False)
        return path.lstat().st_mtime_ns

    def do_setxattr(self):
        os.setxattr(self.path(), "user." + self.random.choice("xy"),
                    self.random.randbytes(self.random.randrange(20)),
                    self.random.choice([0, os.XATTR_CREATE, os.XATTR_REPLACE]))

    def do_removexattr(self):
        os.removexattr(self.path(), "user." + self.random.choice("xy"))

    def do_setfacl(self):
        os.setxattr(self.path(), "system.posix_acl_" + self.random.choice(["access", "default"]),
                    acl_for(12345, self.random.randrange(8)))


def describe(root):
    """Each path's metadata, and the first path to the same inode."""
    found, first = {}, {}
    for path in sorted(root.rglob("*")):
        name, status = str(path.relative_to(root)), path.lstat()
        found[name] = [oct(status.st_mode), status.st_uid, status.st_gid,
                       first.setdefault(status.st_ino, name)]
        if not stat.S_ISDIR(status.st_mode):
            found[name] += [status.st_size, status.st_nlink]
        found[name].append(os.readlink(path) if path.is_symlink() else
                           {key: os.getxattr(path, key) for key in os.listxattr(path)})
    return found


class RandomCalls(MountCase):
    maxDiff = None

    def compare(self, real, ours):
        self.assertEqual(describe(ours), describe(real))

        # The two were changed at different instants, and a directory's score covers times.
        for path in real, *real.rglob("*"):
            time = (ours / path.relative_to(real)).lstat().st_mtime_ns
            os.utime(path, ns=(time, time), follow_symlinks=False)
        ours_score, real_score = self.receipt(ours.name), self.output("put", real)
        if ours_score != real_score:
            self.fail("scores differ:\n" + self.output("diff", real_score, ours_score, status=None))
        if files := [path for path in real.rglob("*") if path.is_file()]:
            file = self.random.choice(sorted(files))
            self.assertEqual(self.receipt(ours.name / file.relative_to(real)), self.score(file))

    def exercise(self, mount):
        roots, seed = [self.dir / "real", self.ingest / "tree"], self.random.random()
        real, ours = actors = [Actor(root, seed) for root in roots]
        for actor in actors:
            actor.root.mkdir()
        for number in range(ROUNDS):
            for call in range(CALLS):
                self.assertEqual(ours.step(), real.step(), f"round {number}, call {call}")
            if self.random.random() < 0.5:
                real.close_all()
                ours.close_all()
                mount = self.remount(mount)
            self.compare(*roots)
            if IS_ROOT:
                self.make_kernel_forget()
        real.close_all()
        ours.close_all()

    def test_with_a_local_store(self):
        self.exercise(self.mount())

    def test_through_the_daemon(self):
        self.daemon()
        self.exercise(self.mount())


if __name__ == "__main__":
    main()
