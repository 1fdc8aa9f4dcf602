"""Ordinary programs write to ingest/ without a warning: as root, and as an ordinary user."""

from support.harness import IS_ROOT, main, require_programs
from support.mounts import MIB, SCORE_XATTR, MountCase

SOURCE = """
    mkdir -p src/sub/empty src/locked src/shared; cd src
    mv ../big .; echo small > small; : > nothing; echo odd > $'odd \\n\\xff name'
    echo data > sparse; truncate -s 3M sparse; echo more >> sparse; truncate -s 5M sparse
    echo fixed > locked/file; chmod 444 locked/file; chmod 555 locked
    ln small sub/link; ln -s ../big sub/symlink; touch -d '1960-01-01 00:00:00.5' nothing
"""
EXTRAS = """
    cd src; mkfifo fifo; ln big shared/big; chmod 4755 sparse
    setfattr -n user.note -v text small sub; setfattr -n user.empty big
    setfacl -m u:12345:rw small; setfacl -m d:g:12345:rx shared; chmod g+s shared
    mkdir shared/heir; echo inherits > shared/heir/file
    if [ "$(id -u)" = 0 ]; then
        mknod null c 1 3; chown -h 12:34 nothing sub/symlink; setfattr -n trusted.t -v 1 nothing
    fi
    # rsync does not set a time that is right to the second already.
    find . ! -name nothing -exec touch -h -d '2001-02-03 04:05:06.789' {} +
"""


class Tools:
    def setUp(self):
        super().setUp()
        require_programs("rsync", "setfacl", "setfattr", "getfattr", "zip", "unzip", "curl")
        self.write("big", self.random.randbytes(MIB + 12345))
        self.prepare()
        self.quietly(SOURCE + "mkdir ../real ../mnt/ingest/work")

    def quietly(self, script):
        result = self.shell(script, env={"SRC": self.dir / "src", "TOP": self.dir})
        self.assertEqual(result.stderr, b"", script)
        return result.stdout

    def check(self, script):
        """Runs a script in a real directory and in ingest/, and compares what it leaves."""
        listing = r"find . -printf '%p %y %m %l\n' -type f -printf '%p %s %n\n' | sort"
        left = [self.quietly(f"cd {place}\n{script}\n{listing}")
                for place in ("real", "mnt/ingest/work")]
        self.assertEqual(left[1].splitlines(), left[0].splitlines())
        files = "find . -type f -print0 | sort -z | xargs -0"
        scores = self.quietly(f"cd real; {files} jupiter score").splitlines()
        receipts = self.quietly(f"cd mnt/receipt/work; {files} cat").splitlines()
        self.assertEqual(receipts, [line.lstrip(b"\\")[:64] for line in scores])

    def check_exact_copy(self, name):
        score = self.quietly(f"getfattr --only-values -n {SCORE_XATTR} mnt/ingest/{name}").decode()
        self.assertEqual(score, self.score("src"))
        self.assertEqual(self.quietly(f"rsync -anicHAX src/ mnt/score/{score}/"), b"")

    def test_copying(self):
        self.check("""
            cp $SRC/big $SRC/small $SRC/nothing .; cp $SRC/small big; cp -r $SRC tree
            for when in auto always never; do cp --sparse=$when $SRC/sparse $when; done
            install -m 750 $SRC/big installed; install -D $SRC/small deep/er/file
            install $SRC/small installed
            cp -a $SRC/sub $SRC/big $TOP; mv $TOP/sub moved; mv $TOP/big small
            curl -sS -o fetched file://$SRC/big""")

    def test_unpacking(self):
        self.quietly("tar -cSf src.tar src; zip -qry src.zip src -x 'src/odd*'")
        self.check("""
            mkdir tar zip; tar -C tar --warning=no-timestamp -xf $TOP/src.tar
            unzip -q -d zip $TOP/src.zip""")

    def test_rsync_again_after_a_change(self):
        self.check("""
            cp -a $SRC $TOP/from
            rsync -a $TOP/from/ plain; rsync -a --inplace $TOP/from/ inplace
            echo more >> $TOP/from/big; echo 1 > $TOP/from/sparse; rm $TOP/from/nothing
            rsync -a --delete $TOP/from/ plain; rsync -a --inplace $TOP/from/ inplace
            test -z "$(rsync -ai $TOP/from/ plain)"
            chmod -R u+w $TOP/from; rm -r $TOP/from""")

    def test_exact_copies_have_the_score_of_the_source(self):
        self.quietly(EXTRAS)
        self.quietly("""
            cp -a src mnt/ingest/cp; rsync -aHAX src/ mnt/ingest/rsync; mkdir mnt/ingest/tar
            everything=(--format=posix --acls --xattrs '--xattrs-include=*' --warning=no-timestamp)
            tar "${everything[@]}" -C src -c . | tar "${everything[@]}" -C mnt/ingest/tar -xp""")
        self.check_exact_copy("cp")
        self.check_exact_copy("rsync")
        self.check_exact_copy("tar")
        self.quietly("""echo more >> src/small; rm src/sub/link; touch -d 2002-02-02 src/sub
                        rsync -aHAX --delete src/ mnt/ingest/rsync""")
        self.check_exact_copy("rsync")

    def test_redirection(self):
        self.check("""
            echo hello > echoed; cat $SRC/big > catted; : > empty
            exec 3> duplicated 4>&3; echo a >&3; exec 3>&-; echo b >&4; exec 4>&-
            { echo a; (cat $SRC/big); sh -c 'echo c; echo d >&2'; echo e; } > inherited 2>&1
            cp $SRC/big appended; echo more >> appended; cat $SRC/big >> appended
            cp $SRC/big shortened; echo less > shortened
            cp $SRC/big patched; echo patch 1<> patched""")

    def test_truncate_and_dd(self):
        self.check("""
            cp $SRC/big cut; truncate -s 300000 cut; truncate -s 2M cut; truncate -s 1M fresh
            dd() { command dd status=none if=$SRC/big "$@"; }
            dd of=plain bs=5000; dd of=sought bs=64k seek=9; dd of=sought bs=1k seek=70 count=3
            dd of=synced bs=300k oflag=dsync; dd of=direct bs=64k oflag=direct conv=fsync
            for part in 3 0 8 5 1 7 2 6 4; do
                dd of=shuffled bs=128k skip=$part seek=$part count=1 conv=notrunc
            done
            fallocate -l 2M allocated; dd of=allocated conv=notrunc bs=1M""")

    def test_writers_at_once(self):
        self.check("""
            half() { dd status=none if=$SRC/big of=halves bs=4k conv=notrunc "$@"; }
            half count=128 & half skip=128 seek=128; wait $!
            lines() { for _ in {1..100}; do echo line; done >> log; }
            lines & lines; wait $!
            writers=()
            for n in {1..64}; do head -c $((n * 4500)) $SRC/big > $n & writers+=($!); done
            for writer in "${writers[@]}"; do wait $writer; done
            tee open{1..64} < $SRC/small > /dev/null""")

    def test_modes_follow_acls_and_writes(self):
        self.check("""
            umask 022; touch acl; stat acl > /dev/null; setfacl -m u:12345:rwx acl
            test $(stat -c %a acl) = 674
            touch written emptied; chmod 6755 written emptied; echo data >> written; : > emptied
            modes=$(stat -c %a written emptied); touch modes.${modes/$'\\n'/.}""")


class AsRoot(Tools, MountCase):
    def prepare(self):
        self.require_root()
        self.mount()


class ThroughAllowOther(Tools, MountCase):
    def prepare(self):
        self.mount_for_others()


class OwnMount(Tools, MountCase):
    def prepare(self):
        if IS_ROOT:
            self.require_root()
        self.become_ordinary_user()
        self.mount()


if __name__ == "__main__":
    main()
