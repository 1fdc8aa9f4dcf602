"""A file handle, as an NFS server gives out, leads to its own file or to ESTALE."""

import ctypes
import errno
import os
import struct

from support.harness import main, wait_for
from support.mounts import AT_FDCWD, MountCase

FILES = 100
HANDLE_BYTES = 128

libc = ctypes.CDLL(None, use_errno=True)


def handle_of(path):
    handle = ctypes.create_string_buffer(struct.pack("Ii", HANDLE_BYTES, 0), 8 + HANDLE_BYTES)
    assert libc.name_to_handle_at(AT_FDCWD, bytes(path), handle, ctypes.byref(ctypes.c_int()), 0) == 0
    return handle


def node_id(handle):
    return handle.raw[8:16]


class Handles(MountCase):
    def setUp(self):
        super().setUp()
        self.require_root()

    def number_behind(self, handle):
        """The inode number, or None if the handle is stale."""
        top = os.open(self.mnt, os.O_RDONLY)
        fd = libc.open_by_handle_at(top, handle, os.O_PATH)
        os.close(top)
        if fd < 0:
            self.assertEqual(ctypes.get_errno(), errno.ESTALE)
            return None
        number = os.fstat(fd).st_ino
        os.close(fd)
        return number

    def take_handles(self, paths):
        handles = [(handle_of(path), path.stat().st_ino) for path in paths]
        for handle, number in handles:
            self.assertEqual(self.number_behind(handle), number)
        return handles

    def assert_none_leads_astray(self, handles, make_others):
        """Goes on until some other file has the node ID of an old one, or that would prove nothing."""
        old_ids = {node_id(handle) for handle, _ in handles}
        wait_for(lambda: old_ids & {node_id(handle_of(path)) for path in make_others()}, "a reuse")
        for handle, number in handles:
            self.assertIn(self.number_behind(handle), (number, None))

    def test_stored_files_that_the_kernel_has_forgotten(self):
        for number in range(FILES):
            self.write(f"tree/{number}", str(number))
        key = self.output("put", "tree")
        self.jupiter("name", "set", "n", key)
        self.mount()
        handles = self.take_handles(list((self.names / "n").iterdir()))

        def meet_others():
            self.make_kernel_forget()
            return list((self.scores / key).iterdir())
        self.assert_none_leads_astray(handles, meet_others)

    def test_ingest_files_that_have_been_removed(self):
        def make_files():
            paths = [self.ingest / f"{self.random.getrandbits(64)}" for _ in range(FILES)]
            for path in paths:
                path.touch()
            return paths

        self.mount()
        handles = self.take_handles(paths := make_files())
        for path in paths:
            path.unlink()
        self.assert_none_leads_astray(handles, make_files)


main()
