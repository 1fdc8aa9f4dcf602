"""The base of the black-box tests. A test file subclasses Case, and ends by calling main().

JUPITER_BIN names the directory of the programs, and JUPITER_SEED replays a run.
JUPITER_TEST_LIBCURL may name a directory with another libcurl, and the libraries that it needs.
"""

import contextlib
import functools
import os
import pwd
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path

BIN = Path(os.environ.get("JUPITER_BIN") or Path(__file__).parents[3] / "build/bin").resolve()
SEED = int(os.environ.get("JUPITER_SEED") or str(random.SystemRandom().getrandbits(32)), 0)
LIBCURL = os.environ.get("JUPITER_TEST_LIBCURL")
IS_ROOT = os.geteuid() == 0
PATIENCE = 120  # seconds; it only ends a hang, so it leaves room for a sanitizer on a busy machine
SKIPPED = 77
SANITIZER_REPORT = re.compile(rb"(ERROR|WARNING|FATAL): \w+Sanitizer|: runtime error: ")
SANITIZER_STATUS = 99  # their default of 1 would pass for an expected failure


def cannot_run(reason):
    """Skips the test loudly, or under CI=true fails it."""
    if os.environ.get("CI") == "true":
        raise AssertionError(f"cannot run: {reason}")
    print(f"\nCANNOT RUN: {reason}", file=sys.stderr)
    raise unittest.SkipTest(reason)


def require_programs(*names):
    for name in names:
        if not shutil.which(name):
            cannot_run(f"{name} is not installed")


def wait_for(condition, what):
    """Returns the first true value of condition()."""
    deadline, pause = time.monotonic() + PATIENCE, 0.001
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what}")
        time.sleep(pause)
        pause = min(2 * pause, 0.02)
    return value


@functools.cache
def _public_bin():
    """A copy of the programs, for a user who may not enter the build directory."""
    directory = tempfile.mkdtemp(prefix="jupiter-bin-")
    unittest.addModuleCleanup(shutil.rmtree, directory)
    os.chmod(directory, 0o755)
    for program in BIN.glob("jupiter*"):
        os.chmod(shutil.copy(program, directory), 0o755)
    return Path(directory)


def _remove_tree(path):
    """Unlike shutil, these cope with any depth, and stay out of a mount that was left behind."""
    if not IS_ROOT:
        subprocess.run(["find", path, "-xdev", "-type", "d", "!", "-perm", "-700",
                        "-exec", "chmod", "u+rwx", "{}", ";"], check=False)
    subprocess.run(["rm", "-rf", "--one-file-system", path], check=True)


class Background(subprocess.Popen):
    """A process whose stderr goes to a file. Case.start() makes one."""

    def __init__(self, argv, log_path, **options):
        self.log_path = log_path
        self.finished = False
        with open(log_path, "ab") as log:
            super().__init__(argv, **{"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log,
                                      **options})

    def log(self):
        return self.log_path.read_text(errors="backslashreplace")

    def wait_until(self, condition, what):
        """Like wait_for(), but fails at once if the process ends."""
        def check():
            ended = self.poll() is not None
            value = condition()
            assert value or not ended, f"status {self.returncode} before {what}:\n{self.log()}"
            return value
        return wait_for(check, what)

    def wait_for_log(self, pattern):
        return self.wait_until(lambda: re.search(pattern, self.log()), f"'{pattern}' in the log")

    def bytes_read(self):
        return int(Path(f"/proc/{self.pid}/io").read_text().split()[1])

    def pause_when(self, condition, what):
        """Lets the process run in short steps, and leaves it stopped once the condition holds."""
        deadline = time.monotonic() + PATIENCE
        while True:
            self.send_signal(signal.SIGSTOP)
            assert self.poll() is None and time.monotonic() < deadline, f"missed {what}"
            os.waitid(os.P_PID, self.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            if condition():
                return
            self.send_signal(signal.SIGCONT)
            time.sleep(0.001)

    def finish(self, status=0):
        """Waits for the end, and checks the status: -N for a signal, or None for any."""
        self.finished = True
        try:
            self.wait(PATIENCE)
        finally:
            self.kill()
            self.wait()
            for pipe in filter(None, (self.stdin, self.stdout, self.stderr)):
                with contextlib.suppress(BrokenPipeError):
                    pipe.close()
        assert not SANITIZER_REPORT.search(self.log_path.read_bytes()), self.log()
        assert status in (None, self.returncode), (
            f"{self.args} ended with {self.returncode}, not {status}:\n{self.log()}")

    def stop(self, signal_number=signal.SIGTERM, status=0):
        self.send_signal(signal_number)
        self.finish(status)

    def crash(self):
        self.stop(signal.SIGKILL, -signal.SIGKILL)

    def clean_up(self):
        if not self.finished:
            self.stop()


class Case(unittest.TestCase):
    """Gives each test a directory `dir` to work in, a seeded `random`, and a default `store`."""

    def setUp(self):
        self.dir = Path(tempfile.mkdtemp(prefix="jupiter-test-")).resolve()
        self.addCleanup(_remove_tree, self.dir)
        self._logs = Path(tempfile.mkdtemp(prefix="jupiter-logs-"))
        self.addCleanup(shutil.rmtree, self._logs)
        self.random = random.Random(f"{SEED} {self.id()}")
        self.store = self.dir / "store"
        self.bin = BIN
        self._credentials = {}
        self.env = dict(os.environ, HOME=str(self.dir), JUPITER_STORE=str(self.store), LC_ALL="C")
        for name in ("XDG_DATA_HOME", "XDG_CONFIG_HOME", "JUPITER_KEY", "NOTIFY_SOCKET",
                     "JOURNAL_STREAM"):
            self.env.pop(name, None)
        if LIBCURL:
            self.env["LD_LIBRARY_PATH"] = LIBCURL
        for name in "ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS":
            self.env[name] = f"{self.env.get(name, '')}:exitcode={SANITIZER_STATUS}"

    def become_ordinary_user(self):
        """From now on programs do not run as root, and their user owns all that is in `dir`."""
        if IS_ROOT:
            user = pwd.getpwnam("nobody")
            subprocess.run(["chown", "-hR", f"{user.pw_uid}:{user.pw_gid}", self.dir], check=True)
            self.bin = _public_bin()
            self._credentials = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}

    def _options(self, env=None, **options):
        merged = {**self.env, "PATH": f"{self.bin}:{self.env['PATH']}", **(env or {})}
        return {"cwd": self.dir, **self._credentials, **options,
                "env": {key: str(value) for key, value in merged.items() if value is not None}}

    def command(self, *argv, status=0, **options):
        """Runs a program to its end in `dir`, with Jupiter's first in PATH, and checks its status.

        The options are those of subprocess.run(), but `env` holds changes, with None to unset.
        """
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        if "input" not in options:
            streams["stdin"] = subprocess.DEVNULL
        result = subprocess.run(argv, timeout=PATIENCE, check=False,
                                **self._options(**{**streams, **options}))
        said = f"{argv} said:\n{(result.stderr or b'').decode(errors='backslashreplace')}"
        self.assertFalse(SANITIZER_REPORT.search(result.stderr or b""), said)
        if status is not None:
            self.assertEqual(result.returncode, status, said)
        return result

    def shell(self, script, **options):
        return self.command("bash", "-euo", "pipefail", "-c", script, **options)

    def jupiter(self, *arguments, **options):
        return self.command("jupiter", *arguments, **options)

    def output(self, *arguments, **options):
        """What jupiter prints, as text without the last newline."""
        return os.fsdecode(self.jupiter(*arguments, **options).stdout).removesuffix("\n")

    def start(self, *argv, **options):
        """Starts a program. Unless the test ends it, it gets SIGTERM, and must then exit with 0."""
        log_path = self._logs / str(len(os.listdir(self._logs)))
        process = Background(argv, log_path, **self._options(**options))
        self.addCleanup(process.clean_up)
        return process

    def daemon(self, *arguments, listen="127.0.0.1:0", http="off", **options):
        """Starts jupiterd, and returns it with its `address`, `host` and `port` once it serves."""
        process = self.start("jupiterd", *(["--listen", listen] if listen else []),
                             *(["--http", http] if http else []), *arguments, **options)
        process.wait_for_log("serving ")
        found = process.wait_for_log(r"listening on (\[?([^\s\]]+)\]?:(\d+))\n")
        process.address, process.host, process.port = found[1], found[2], int(found[3])
        return process

    def write(self, name, data=b""):
        """Makes a file in `dir`, and any directories on the way to it."""
        path = self.dir / os.fsdecode(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return path


def main():
    result = unittest.main(exit=False, verbosity=2).result
    if not result.wasSuccessful() or not (result.testsRun or result.skipped):
        sys.exit(f"to replay: JUPITER_SEED={SEED}")
    sys.exit(SKIPPED if result.skipped else 0)
