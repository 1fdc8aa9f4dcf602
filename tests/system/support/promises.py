"""The model: what a store has promised to restore, and which losses excuse it.

A *root* is one reason to keep a tree. A *loss* is a fault that the test has injected. The store has
*met* a loss once it has done something that must have shown it the loss.

1. A root must restore byte for byte until it is forgotten, unless it has an excuse.
2. A loss that can destroy data excuses the roots that were made before it.
3. A loss also excuses the roots made before it is met, except those of put --reread.
4. A root with an excuse may fail to restore, but never gives wrong bytes.
"""

import dataclasses
import enum


class Kind(enum.Enum):
    PIN = "pin"  # from a plain put or a receipt
    VERSION_PIN = "pin of a version"  # from put --name
    VERSION = "version"
    INGESTED = "directory in ingest/"  # synced, with no receipt


class Way(enum.Enum):
    """How a loss can be met. A failed get is one more way: see Ledger.failed_to_restore()."""
    OPEN = enum.auto()
    SYNC = enum.auto()
    CHECK = enum.auto()


@dataclasses.dataclass(eq=False)
class Loss:
    ways: set
    in_bucket: bool = False


@dataclasses.dataclass(eq=False)
class Root:
    kind: Kind
    key: str  # a score, or for INGESTED a name and a path
    tree: dict  # as source_tree.describe() gives it
    step: int
    name: str = ""
    serial: int = 0
    excuses: set = dataclasses.field(default_factory=set)
    is_uploaded: bool = False

    def __str__(self):
        return f"the {self.kind.value} {self.key} from step {self.step}"


class Ledger:
    def __init__(self):
        self.roots, self.unmet = [], set()
        self.is_whole = True  # nothing has been lost since the last clean check

    def promise(self, root, is_reread=False):
        if not is_reread:
            root.excuses |= self.unmet
        self.roots.append(root)

    def promised(self):
        """One root for each key that must restore."""
        return list({root.key: root for root in self.roots if not root.excuses}.values())

    def excused(self):
        keys = {root.key for root in self.promised()}
        return list({root.key: root for root in self.roots if root.key not in keys}.values())

    def drop(self, condition):
        self.roots = [root for root in self.roots if not condition(root)]

    def forget_pin(self, score):
        self.drop(lambda root: root.kind in (Kind.PIN, Kind.VERSION_PIN) and root.key == score)

    def forget_versions(self, name, versions, with_pins):
        """The versions map serials to scores."""
        self.drop(lambda root: root.kind is Kind.VERSION and root.name == name
                  and root.serial in versions)
        if with_pins:
            kept = {root.key for root in self.roots
                    if root.kind is Kind.VERSION and not root.excuses}
            scores = set(versions.values()) - kept
            self.drop(lambda root: root.kind is Kind.VERSION_PIN and root.key in scores)

    def lose(self, loss, is_harmless=False):
        """A harmless loss takes only a second copy."""
        self.is_whole = False
        for root in self.roots:
            root.is_uploaded &= not loss.in_bucket
            if not is_harmless:
                root.excuses.add(loss)
        if not is_harmless:
            self.unmet.add(loss)

    def undo(self, loss):
        self.unmet.discard(loss)
        for root in self.roots:
            root.excuses.discard(loss)

    def meet(self, way):
        self.unmet = {loss for loss in self.unmet if way not in loss.ways}

    def failed_to_restore(self, root):
        """The store has met a loss only if no other could be the cause."""
        if len(root.excuses) == 1:
            self.unmet -= root.excuses

    def note_upload(self):
        for root in self.roots:
            root.is_uploaded = True

    def take_over(self):
        """A store restored from the bucket goes on. It has read the bucket's tables."""
        self.meet(Way.SYNC)
        old_store = Loss(set())
        for root in self.roots:
            if not root.is_uploaded:
                root.excuses.add(old_store)
