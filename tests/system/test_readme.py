"""The README's commands work as they are written, and the guides point at what exists."""

import re
import shutil
from pathlib import Path

from support.harness import Case, main
from support.mounts import MountCase, block_score, jupiter_mounts

ROOT = Path(__file__).resolve().parents[2]
README = (ROOT / "README.md").read_text()
SCREEN_LINES = 24


def commands_in(lines):
    """The indented lines. The tests are only asked for their help, since this is one of them."""
    script = "\n".join(line[4:] for line in lines if line.startswith("    "))
    return re.sub(r"^scripts/test\b", r"\g<0> --help", script, flags=re.M)


class Commands(MountCase):
    def setUp(self):
        """Makes a checkout in which scripts/jupiter finds the programs under test up to date."""
        super().setUp()
        self.checkout = self.dir / "checkout"
        shutil.copytree(ROOT / "scripts", self.checkout / "scripts")
        for path in ROOT.iterdir():
            if not path.name.startswith((".", "build", "scripts")):
                (self.checkout / path.name).symlink_to(path)
        self.write("checkout/build/programs.stamp")
        (self.checkout / "build/bin").symlink_to(self.bin)

    def follow(self, lines):
        result = self.shell(commands_in(lines), cwd=self.checkout, env={"JUPITER_STORE": None})
        self.wait_for_release(self.dir / ".local/share/jupiter")
        self.assertEqual(result.stderr, b"")
        return result.stdout.decode()

    def test_the_first_screen_gives_a_score(self):
        first_screen = README.splitlines()[:SCREEN_LINES]
        self.assertEqual(self.follow(first_screen).split()[0], block_score(README.encode()))
        self.assertTrue((self.dir / ".local/share/jupiter/identity").exists())

    def test_all_of_them_in_order(self):
        self.assertNotIn("```", README, "commands in a fenced block would not be run")
        self.assertIn("no damage", self.follow(README.splitlines()))
        self.assertNotIn(str(self.dir / "jupiter"), jupiter_mounts())


class Pointers(Case):
    def test_the_readme_links_to_every_page_and_to_nothing_missing(self):
        links = {ROOT / link for link in re.findall(r"\]\(([^):#]+)\)", README)}
        self.assertEqual([link for link in links if not link.exists()], [])
        self.assertEqual(set(ROOT.glob("man/*.md")) - links, set())

    def test_the_architecture_page_names_real_files(self):
        paths = re.findall(r"\b(?:fuse|include|rpc|store|tests)/[\w/]*(?:\.[ch])?",
                           (ROOT / "man/jupiter.7.md").read_text())
        self.assertIn("include/jupiter/store.h", paths)
        self.assertEqual([path for path in paths if not (ROOT / path).exists()], [])


main()
