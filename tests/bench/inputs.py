"""The benchmark's inputs. Each is a directory, so that every tool can take it."""

import os
import random
import shutil
import subprocess
from pathlib import Path

from tools import run

FILE_NAME = "data"


def write_random(path: Path, mebibytes: int) -> None:
    generator = random.Random(1)
    with path.open("wb") as stream:
        for _ in range(mebibytes):
            stream.write(generator.randbytes(1 << 20))


def write_edited(original: Path, path: Path) -> None:
    """Copies a file with 100 insertions of 10 bytes."""
    generator = random.Random(2)
    with original.open("rb") as source, path.open("wb") as stream:
        for offset in sorted(generator.sample(range(original.stat().st_size), 100)):
            stream.write(source.read(offset - source.tell()) + generator.randbytes(10))
        shutil.copyfileobj(source, stream)


def prepare(work: Path, name: str) -> Path:
    """Gives R, T, D, or E (T, edited), making it unless an earlier run has."""
    directory, draft = work / "inputs" / name, work / "inputs" / f"{name}.new"
    if directory.exists():
        return directory
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    if name == "R":
        write_random(draft / FILE_NAME, 1024)
    elif name == "T":
        with (draft / FILE_NAME).open("wb") as stream:
            source = min(Path("/usr/src").glob("linux-source-*.tar.*"))
            expand = ["xz", "-dcT0"] if source.suffix == ".xz" else ["bzip2", "-dc"]
            subprocess.run([*expand, source], stdout=stream, check=True)
    elif name == "E":
        write_edited(prepare(work, "T") / FILE_NAME, draft / FILE_NAME)
    else:
        run(["tar", "-xf", prepare(work, "T") / FILE_NAME, "--strip-components=1", "-C", draft])
    return draft.rename(directory)


def prepare_random(work: Path, mebibytes: int) -> Path:
    """Gives R at another size."""
    directory = work / "inputs" / f"R{mebibytes}"
    if not directory.exists():
        draft = directory.with_suffix(".new")
        draft.mkdir(parents=True, exist_ok=True)
        write_random(draft / FILE_NAME, mebibytes)
        draft.rename(directory)
    return directory


def prepare_halves(work: Path, mebibytes: int) -> tuple[Path, Path]:
    """Gives a directory of random files of 1 MiB, and one with every other of those files."""
    directory = work / "inputs" / f"G{mebibytes}"
    if not directory.exists():
        draft, generator = directory.with_suffix(".new"), random.Random(4)
        shutil.rmtree(draft, ignore_errors=True)
        for name in "whole", "half":
            (draft / name).mkdir(parents=True)
        for number in range(mebibytes):
            path = draft / "whole" / f"{number:06}"
            path.write_bytes(generator.randbytes(1 << 20))
            if number % 2:
                os.link(path, draft / "half" / path.name)
        draft.rename(directory)
    return directory / "whole", directory / "half"


def warm(directory: Path) -> None:
    """Brings every file below into the page cache, and leaves no writes pending."""
    run(["sh", "-c", "find . -type f -print0 | xargs -0r cat >/dev/null"], cwd=directory)
    os.sync()


def verify(copy: Path, original: Path) -> None:
    run(["diff", "--recursive", "--brief", "--no-dereference", f"{original}/", f"{copy}/"])
