"""The installed manual."""

import re
from pathlib import Path

from support.harness import Case, main, require_programs
from support.installation import installed


class Manual(Case):
    def test_every_page_is_there_with_its_identifiers_whole(self):
        require_programs("lowdown")
        sources = list((Path(__file__).parents[2] / "man").glob("*.md"))
        self.assertTrue(sources)
        for source in sources:
            with self.subTest(source.name):
                page = (installed() / f"share/man/man{source.stem[-1]}" / source.stem).read_text()
                names = re.findall("[A-Za-z0-9]+(?:_[A-Za-z0-9]+)+", source.read_text())
                self.assertEqual([name for name in names if name not in page], [])


if __name__ == "__main__":
    main()
