"""score/ and name/ behave like a real read-only filesystem."""

import ctypes
import errno
import mmap
import os
import shutil
import stat

from support.forgery import MAGIC
from support.harness import main, require_programs
from support.mounts import MIB, SCORE_XATTR, MountCase, jupiter_mounts


def is_cached(file):
    """Whether the kernel has the first page."""
    with mmap.mmap(file.fileno(), 1, access=mmap.ACCESS_COPY) as mapped:
        resident = ctypes.c_ubyte()
        start = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(mapped)))
        assert ctypes.CDLL(None).mincore(start, ctypes.c_size_t(1), ctypes.byref(resident)) == 0
        return bool(resident.value & 1)


class Reading(MountCase):
    def put_tree(self):
        return self.scores / self.output("put", "tree")

    def test_sizes_and_bytes_are_exact(self):
        files = {str(size): self.random.randbytes(size)
                 for size in (0, 1, 4097, MIB // 4, MIB // 4 + 1, 3 * MIB + 5)}
        for name, data in files.items():
            self.write(f"tree/{name}", data)
        self.mount()
        tree = self.put_tree()
        for name, data in files.items():
            for path in tree / name, self.scores / os.getxattr(tree / name, SCORE_XATTR).decode():
                self.assertEqual(path.stat().st_size, len(data))
                self.assertEqual(path.stat().st_blocks, -(-len(data) // 512))
                with open(path, "rb") as file:
                    start = self.random.randint(0, len(data))
                    self.assertEqual(os.pread(file.fileno(), MIB, start), data[start:][:MIB])
                    self.assertEqual(file.read(), data)

    def test_files_are_read_ahead_across_a_listed_directory(self):
        files = {f"{number:03}": self.random.randbytes(self.random.choice((0, 1, 4096, 70000)))
                 for number in range(200)}
        files["001"] = files["150"] = b"swept"
        files["002"] = MAGIC + b"a file that is stored under a node"
        for name, data in files.items():
            self.write(f"tree/{name}", data)
        tree = self.put_tree()
        self.mount()
        self.assertEqual(sorted(os.listdir(tree)), list(files))
        for name, data in files.items():
            with open(tree / name, "rb") as file:
                if data == b"swept":
                    self.assertTrue(is_cached(file), name)
                self.assertEqual(file.read(), data, name)

    def test_readers_in_any_order_share_a_directory(self):
        for number in range(600):
            self.write(f"tree/{number % 3}/{number}", self.random.randbytes(number * 20))
        tree = self.put_tree()
        self.mount()
        script = "find . -type f | sort | xargs -P8 -n20 sha256sum | sort"
        self.assertEqual(self.shell(script, cwd=tree).stdout,
                         self.shell(script, cwd=self.dir / "tree").stdout)

    def test_mmap(self):
        data = self.random.randbytes(MIB + 1)
        self.write("tree/file", data)
        self.mount()
        for flags in mmap.MAP_SHARED, mmap.MAP_PRIVATE:
            with open(self.put_tree() / "file", "rb") as file, \
                    mmap.mmap(file.fileno(), 0, flags, mmap.PROT_READ) as mapped:
                self.assertEqual(mapped[:], data)

    def test_holes_take_no_blocks_and_can_be_sought(self):
        with open(self.write("tree/sparse", b"start"), "r+b") as file:
            file.seek(64 * MIB)
            file.write(b"end")
        self.mount()
        fd = self.open(self.put_tree() / "sparse", os.O_RDONLY).fileno()
        self.assertLess(os.fstat(fd).st_blocks * 512, MIB)
        hole = os.lseek(fd, 0, os.SEEK_HOLE)
        self.assertIn(hole, range(5, MIB))
        self.assertIn(os.lseek(fd, hole, os.SEEK_DATA), range(63 * MIB, 64 * MIB + 1))
        self.assertEqual(os.lseek(fd, 64 * MIB, os.SEEK_HOLE), 64 * MIB + 3)
        with self.assert_errno(errno.ENXIO):
            os.lseek(fd, 64 * MIB + 3, os.SEEK_DATA)

    def test_programs_run_from_a_tree_and_by_their_own_score(self):
        self.write("tree/script", "#!/bin/sh\necho $1\n").chmod(0o755)
        shutil.copy(shutil.which("echo"), self.dir / "tree")
        self.mount()
        for name in "script", "echo":
            for path in self.put_tree() / name, self.scores / self.score(f"tree/{name}"):
                self.assertEqual(self.command(name, "ran", executable=path).stdout, b"ran\n")

    def test_inode_numbers_are_stable_and_only_hard_links_share_one(self):
        def numbers():
            return {str(path.relative_to(tree)): path.stat().st_ino for path in tree.rglob("*")}
        self.shell("""mkdir -p tree/a/sub; cd tree; echo same > a/one; cp -a a/one a/copy
                      ln a/one a/sub/link; cp -a a b""")
        mount = self.mount()
        tree = self.put_tree()
        before = numbers()
        self.assertEqual((tree / "a/one").stat().st_nlink, 2)
        self.assertEqual(before["a/one"], before["a/sub/link"])
        self.assertEqual(before["b/one"], before["b/sub/link"])
        self.assertEqual(len(set(before.values())), len(before) - 2)
        self.remount(mount)
        self.assertEqual(numbers(), before)

    def test_a_listing_brings_attributes_with_it(self):
        sizes = {f"file{size:04}": size for size in range(500)}
        for name, size in sizes.items():
            self.write(f"tree/{name}", bytes(size))
        mount = self.mount()
        entries = list(os.scandir(self.put_tree()))
        self.assertEqual([entry.name for entry in entries], list(sizes))

        # With the mount's process gone, only what came with the listing can answer.
        mount.crash()
        self.assertEqual({entry.name: entry.stat().st_size for entry in entries}, sizes)
        self.assertTrue(all(entry.inode() == entry.stat().st_ino for entry in entries))

    def test_statfs_tells_of_the_disk_under_the_store(self):
        self.mount()
        ours, disk = os.statvfs(self.mnt), os.statvfs(self.store)
        self.assertEqual(ours.f_blocks * ours.f_frsize >> 20, disk.f_blocks * disk.f_frsize >> 20)
        self.assertIn(ours.f_bavail, range(1, ours.f_blocks))

    def test_names_are_escaped_and_follow_changes(self):
        spellings = {"a/b": "a%2Fb", "100%": "100%25", "..": "%2E%2E", "x y\n": "x y\n"}
        self.mount()
        for name in spellings:
            self.jupiter("put", "--name", name, "-", input=name.encode())
        self.assertCountEqual(os.listdir(self.names), spellings.values())
        for name, spelling in spellings.items():
            self.assertEqual((self.names / spelling).read_text(), name)
        self.write("tree/file", "now a tree")
        self.jupiter("put", "--name", "a/b", "tree")
        self.assertEqual((self.names / "a%2fb/file").read_text(), "now a tree")
        self.jupiter("name", "rm", "100%")
        self.assertFalse((self.names / "100%25").exists())
        self.assertNotIn("100%25", os.listdir(self.names))


class Permissions(MountCase):
    def assert_denied(self, script):
        self.assertIn(b"Permission denied", self.shell(script, status=None).stderr, script)

    def test_set_id_bits_and_devices_have_no_effect(self):
        self.require_root()
        self.become_ordinary_user()
        (self.dir / "tree").mkdir()
        os.chmod(shutil.copy(shutil.which("id"), self.dir / "tree"), 0o4755)
        os.mknod(self.dir / "tree/null", stat.S_IFCHR | 0o644, os.stat("/dev/null").st_rdev)
        self.mount("-o", "allow_other,suid,dev", user=0, group=0)
        tree = self.scores / self.output("put", "tree", user=0)
        self.assertLessEqual({"nosuid", "nodev"}, set(jupiter_mounts()[str(self.mnt)]))
        self.assertEqual((tree / "id").stat().st_mode, stat.S_IFREG | 0o4755)
        self.assertNotEqual(self.command(tree / "id", "-u").stdout, b"0\n")
        self.assert_denied(f"cat {tree}/null")

    def test_other_users_stay_out_by_default(self):
        self.require_root()
        self.become_ordinary_user()
        self.mount(user=0, group=0)
        self.assert_denied("ls mnt")

    def test_allow_other_enforces_modes_and_acls(self):
        require_programs("setfacl", "getfattr")
        self.mount_for_others()
        self.shell("""umask 022; mkdir -p tree/closed; cd tree
                      for name in public private granted barred closed/file; do
                          echo $name > $name
                      done
                      chmod go= private granted closed
                      setfacl -m u:nobody:r granted; setfacl -m u:nobody:- barred
                      cp -a . ../mnt/ingest/tree""", user=0, group=0)
        tree = self.scores / self.receipt("tree")
        self.shell(f"cat {tree}/public {tree}/granted mnt/receipt/tree/public")
        for name in "private", "barred", "closed/file":
            self.assert_denied(f"cat {tree}/{name}")
            self.assert_denied(f"cat mnt/receipt/tree/{name}")
            self.assert_denied(f"getfattr -n {SCORE_XATTR} mnt/ingest/tree/{name}")
        self.assert_denied("echo >> mnt/ingest/tree/public")
        self.assert_denied("rm -f mnt/ingest/tree/public")
        self.assert_denied("ls mnt/score")

    def test_a_named_file_is_for_the_owner_alone(self):
        self.mount_for_others()
        self.jupiter("put", "--name", "secret", "-", input=b"secret", user=0)
        self.assertEqual((self.names / "secret").read_bytes(), b"secret")
        self.assert_denied("cat mnt/name/secret")


if __name__ == "__main__":
    main()
