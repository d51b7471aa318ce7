"""How much memory this process could ever have."""

import math
import os
from contextlib import suppress
from pathlib import Path


def memory_limit() -> float:
    """The least, in bytes, of the machine's memory and the limits of a container, a batch job or ulimit."""
    limits = [math.inf]
    with suppress(AttributeError, ImportError, ValueError):  # as on Windows
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1])
            for level in (group, *group.parents):
                for name in (f"{level}/memory.max", f"/memory{level}/memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int(Path(f"/sys/fs/cgroup{name}").read_text()))
    return min(limit for limit in limits if limit > 0)
