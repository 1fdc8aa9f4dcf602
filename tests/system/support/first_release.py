"""Release 1, built from the git history.

The build is kept in release-1/ of the build directory. JUPITER_RELEASE_1 names another place, so
that several builds can share one.
"""

import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

from support.harness import BIN

COMMIT = "1039d8c88edecb1383cfe79a782e589245f6cebd"
ROOT = Path(__file__).resolve().parents[3]
SOURCE = Path(os.environ.get("JUPITER_RELEASE_1") or BIN.parent / "release-1").resolve()
BUILD = SOURCE / "build"


def _run(*argv, **options):
    result = subprocess.run(argv, capture_output=True, check=False, **options)
    assert result.returncode == 0, f"{argv} said:\n{result.stderr.decode(errors='replace')}"
    return result.stdout


def _is_in_history():
    return shutil.which("git") and not subprocess.run(
        ["git", "-C", ROOT, "cat-file", "-e", COMMIT], capture_output=True, check=False).returncode


def build_or_exit():
    """A copy without the history is no fault, so there the tests pass, also under CI=true."""
    if not _is_in_history():
        print(f"NOT RUN: the tests against release 1, as git finds no commit {COMMIT[:7]} here")
        sys.exit(0)
    SOURCE.parent.mkdir(parents=True, exist_ok=True)
    stamp = SOURCE / f"{COMMIT}.stamp"
    with open(f"{SOURCE}.lock", "wb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if stamp.exists():
            return
        SOURCE.mkdir(exist_ok=True)
        _run("tar", "-xC", SOURCE, input=_run("git", "-C", ROOT, "archive", COMMIT))

        # The tests store little, so optimizing would take longer than it saves.
        _run("cmake", "-S", SOURCE, "-B", BUILD, "-DJUPITER_TESTS=OFF",
             "-DCMAKE_C_FLAGS_RELWITHDEBINFO=-O0")
        _run("cmake", "--build", BUILD, "--parallel", str(len(os.sched_getaffinity(0))))
        stamp.touch()
