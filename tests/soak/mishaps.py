"""What the soak has done to the product, and which errors a user should expect of that."""

import contextlib
import math
import re
import time

CUT_OFF = "connection was closed|Connection (refused|reset)|Broken pipe|the server restarted"
NO_BUCKET = r"\(tried \d+ times at "
NO_MOUNT = "not connected|connection abort|No such file or directory"
BUSY = "is under way; try again|the bucket has changed; try again"

# For the place that a command uses, and each mishap: what its error may say.
EXCUSES = {
    "node": {"node": CUT_OFF, "outage": NO_BUCKET},
    "mount": {"node": "Input/output error", "mount": NO_MOUNT,
              "outage": "Input/output error|No space left"},
    "peer": {"peer": CUT_OFF},
    "follower": {"follower": CUT_OFF, "outage": NO_BUCKET},
    "cleaner": {"outage": NO_BUCKET},
}

# In seconds. A mount takes two to find its server again, and a failed upload is not tried again
# for three, after a last pause of up to two.
AFTERMATH = {"node": 2, "outage": 5}


class Mishaps:
    def __init__(self):
        self._ends = {}

    @contextlib.contextmanager
    def during(self, mishap):
        self._ends[mishap] = math.inf
        yield
        self._ends[mishap] = time.monotonic() + AFTERMATH.get(mishap, 0)

    def excuse(self, place, started, message):
        """Why a command that was started at that time may have failed so, or None."""
        for mishap, pattern in EXCUSES[place].items():
            if self._ends.get(mishap, -math.inf) >= started and re.search(pattern, message):
                return "bucket down" if mishap == "outage" else f"{mishap} killed"
        return "busy" if re.search(BUSY, message) else None
