"""How many cores this process may keep busy."""

import math
import os
from functools import cache
from pathlib import Path, PurePosixPath


def available_cores() -> int:
    """Count the cores that we may run on, but no more than a container's or a batch job's quota pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(cores, cpu_quota())))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """Return the tightest quota, in cores, of Linux's control groups that hold this process. With none, infinity."""
    quotas = [math.inf]
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            # A container sees its own group at the top, whatever path the host gave it.
            own = PurePosixPath(group.lstrip("/"))
            mounts = [root / "sys/fs/cgroup" / name for name in (controllers, "cpu")]
            quotas += [_quota(mount / level) for mount in mounts for level in (own, *own.parents)]
    return min(quotas)


def _quota(group: Path) -> float:
    """Read the time allowed in each period, from either version of the interface. "max" and -1 mean no limit."""
    words = (
        _text(group / "cpu.max") or f"{_text(group / 'cpu.cfs_quota_us')} {_text(group / 'cpu.cfs_period_us')}"
    ).split()
    is_limited = len(words) == 2 and all(word.isdecimal() and int(word) for word in words)
    return int(words[0]) / int(words[1]) if is_limited else math.inf


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
