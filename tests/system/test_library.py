"""The installed libraries and headers. scripts/check-install builds programs against them."""

import re

from support.harness import Case, main, require_programs
from support.installation import installed, installed_file


class Library(Case):
    def compile(self, compiler, source, *options):
        self.command(compiler, "-I", installed() / "include", "-Wall", "-Wextra", "-Wpedantic",
                     "-Werror", *options, "-", input=source.encode())

    def headers(self):
        names = sorted(path.name for path in (installed() / "include/jupiter").iterdir())
        self.assertIn("store.h", names)
        return [f"#include <jupiter/{name}>\n" for name in names]

    def declared(self):
        """The functions of all the headers, as the compiler sees them."""
        self.compile("gcc", "".join(self.headers()), "-fsyntax-only", "-aux-info", "list", "-xc")
        names = set(re.findall(r"/include/jupiter/.* extern .*?(\w+) \(",
                               (self.dir / "list").read_text()))
        self.assertIn("jup_store_open", names)
        return names

    def symbols(self, *arguments):
        lines = self.command("nm", "--format=posix", *arguments).stdout.decode().splitlines()
        return {line.split()[0] for line in lines if line and not line.endswith(":")}

    def test_exports_are_what_the_headers_declare(self):
        for name, table in ("libjupiter.so", "--dynamic"), ("libjupiter.a", "--extern-only"):
            with self.subTest(name):
                exported = self.symbols("--defined-only", table, installed_file(name))
                self.assertEqual(exported, self.declared())

    def test_nothing_of_the_programs_is_inside(self):
        for name in "libjupiter.so", "libjupiter.a":
            symbols = self.symbols(installed_file(name))
            self.assertIn("jup_local_open", symbols)
            self.assertEqual([symbol for symbol in symbols
                              if re.match("jup_program_|fuse_|json_|MHD_|main$", symbol)], [])
        dynamic = self.command("readelf", "-d", installed_file("libjupiter.so")).stdout.decode()
        self.assertIn("soname: [libjupiter.so.1]", dynamic)
        self.assertNotRegex(dynamic, "fuse|jansson|microhttpd|PATH")

    def test_each_header_stands_alone_in_c_and_cxx(self):
        require_programs("g++")
        for line in self.headers():
            with self.subTest(line):
                self.compile("gcc", line, "-fsyntax-only", "-std=c11", "-xc")
                self.compile("g++", line, "-fsyntax-only", "-std=c++11", "-xc++")

    def test_one_header_gives_cxx_every_function_by_its_c_name(self):
        require_programs("g++")
        names = self.declared()
        uses = "".join(f"auto *use_{name} = {name};\n" for name in names)
        self.compile("g++", "#include <jupiter/jupiter.h>\n" + uses, "-c", "-o", "uses.o", "-xc++")
        self.assertEqual(self.symbols("--undefined-only", "uses.o"), names)


if __name__ == "__main__":
    main()
