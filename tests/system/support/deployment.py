"""One store for the model test, with its daemon, mount, bucket and clock, and a trace."""

import glob
import json
import re
from pathlib import Path

from support.harness import cannot_run
from support.memory_bucket import MemoryBucket
from support.mounts import jupiter_mounts
from support.s3_proxy import isolate

EXTENTS = "extentsize 512k\n"


def faked_clock(env, offset_s):
    """Variables that shift a program's wall clock. File times and the monotonic clock stay true."""
    if not (libraries := glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")):
        cannot_run("faketime is not installed")
    return {"LD_PRELOAD": libraries[0], "FAKETIME": f"{offset_s:+}", "NO_FAKE_STAT": 1,
            "FAKETIME_DONT_FAKE_MONOTONIC": 1, "FAKETIME_FORCE_MONOTONIC_FIX": 0,
            "ASAN_OPTIONS": env["ASAN_OPTIONS"] + ":verify_asan_link_order=0"}


class Deployment:
    """Works in a directory of its own, by the test case's means. close() ends what it started."""

    def __init__(self, case, directory):
        self.case, self.dir, self.trace = case, directory, []
        self.store, self.mount_point = directory / "store", directory / "mnt"
        self.daemon = self.mount = self.tls_address = None
        self.bucket = MemoryBucket()
        isolate(case.env, self.bucket.endpoint, "KEYOFTHETESTS", "secret-of-the-tests")
        self._clock, self._made = {}, 0
        directory.mkdir()
        self._user = case.output("key")

    def close(self):
        try:
            self.crash()
        finally:
            self.bucket.close()

    def note(self, text):
        self.trace.append(text.replace(f"{self.dir}/", ""))

    def new_path(self, stem):
        self._made += 1
        return self.dir / f"{stem}{self._made}"

    def configure(self, store):
        self.case.write(store / "jupiter.conf", f"{EXTENTS}tls :0\nallow {self._user} admin\n")

    def set_clock(self, offset_s):
        """For programs started from now on."""
        self.note(f"    the clock is at {offset_s:+} s")
        self._clock = faked_clock(self.case.env, offset_s)

    def run(self, *arguments, must=True, store=None, **options):
        """Runs jupiter. Unless it must succeed it may fail, but not crash."""
        argv = ["-s", str(store or self.store), *map(str, arguments)]
        result = self.case.jupiter(*argv, status=None, cwd=self.dir, env=self._clock, **options)
        said = result.stderr.decode(errors="backslashreplace").splitlines()
        status = f"  => {result.returncode}" if result.returncode else ""
        self.note("\n      ".join([f"    jupiter {_abridged(argv)}{status}", *said[-3:]]))
        assert result.returncode in ((0,) if must else (0, 1, 3)), (
            f"jupiter {arguments[0]} ended with {result.returncode}: {' '.join(said[-1:])}")
        return result

    def report(self, *arguments, **options):
        """None if the command failed before it had a whole report."""
        result = self.run(*arguments, "--json", **options)
        try:
            return json.loads(result.stdout)
        except json.JSONDecodeError:
            assert result.returncode, f"jupiter {arguments[0]} printed {result.stdout}"
            return None

    def start(self, *arguments):
        argv = ["-s", str(self.store), *map(str, arguments)]
        self.note(f"    jupiter {_abridged(argv)} &")
        return self.case.start("jupiter", *argv, cwd=self.dir, env=self._clock)

    def addresses(self, needs_names=False):
        """The ways to the store. Its directory stands for the socket of any daemon or mount."""
        if not self.daemon:
            return [self.store]
        return [self.store, self.tls_address, *([] if needs_names else [self.daemon.address])]

    def start_daemon(self):
        self.unmount()
        self.note("    start the daemon")
        self.daemon = self.case.daemon("-s", self.store, env=self._clock)
        self.tls_address = self.daemon.wait_for_log(r"listening for TLS as (\S+)\n")[1]

    def start_mount(self, address, name):
        self.note(f"    mount {_abridged([str(address)])} with ingest={name}")
        self.mount = self.case.mount("-s", address, "-o", f"ingest={name},spool={self.dir}",
                                     at=self.mount_point, env=self._clock)

    def unmount(self):
        if mount := self.mount:
            self.note("    unmount")
            self.mount = None
            self.case.unmount(mount)

    def stop(self):
        self.unmount()
        if daemon := self.daemon:
            self.note("    stop the daemon")
            self.daemon = None
            daemon.stop()

    def crash(self, *others):
        """Kills the daemon, the mount and these commands, all at once."""
        processes = [process for process in (*others, self.mount, self.daemon) if process]
        self.daemon = self.mount = None
        for process in processes:
            process.kill()
        for process in processes:
            process.finish(None)
            for leftover in "faketime_shm", "sem.faketime_sem":
                Path(f"/dev/shm/{leftover}_{process.pid}").unlink(missing_ok=True)
        if str(self.mount_point) in jupiter_mounts():
            self.case.command("fusermount3", "-uz", self.mount_point)


def _abridged(argv):
    return re.sub(r"\b([0-9a-f]{8})[0-9a-f]{56}\b", r"\1", " ".join(argv))
