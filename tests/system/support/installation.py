"""For the tests of what "cmake --install" installs."""

import fcntl
import functools
import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from support.harness import BIN


@functools.cache
def installed():
    """Installs the build, and returns the prefix. The space in it must do no harm."""
    directory = Path(tempfile.mkdtemp(prefix="jupiter-install-")).resolve()
    unittest.addModuleCleanup(shutil.rmtree, directory)
    directory.chmod(0o755)
    prefix = directory / "the prefix"

    # Installing writes in the build directory. The component spares a real installation's manifest.
    with open(BIN.parent / "cmake_install.cmake", "rb") as script:
        fcntl.flock(script, fcntl.LOCK_EX)
        subprocess.run(["cmake", "--install", BIN.parent, "--prefix", prefix,
                        "--component", "Unspecified"], env=dict(os.environ, DESTDIR=""),
                       umask=0o022, stdout=subprocess.DEVNULL, check=True)
    return prefix


def installed_file(name):
    [path] = installed().rglob(name)
    return path
