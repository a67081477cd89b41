"""Keying numba's disk cache on all the source that a kernel depends on.

numba looks only at a kernel's own file, though the machine code includes its callees from other files. After an upgrade
that mended only a callee, it would go on running the old code.
"""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import CacheImpl

_PACKAGE = Path(__file__).parents[1]
_LOCATORS: list[Any] = CacheImpl._locator_classes
_IMPORT = re.compile(rb"^from bbnd\.([\w.]+) import (\w+)?", re.M)


@cache
def _source(path: Path) -> tuple[bytes, frozenset[Path]]:
    """Return a module's text, and the modules of ours that it imports."""
    text, imported = path.read_bytes(), set()
    for module, name in _IMPORT.findall(text):
        stem = _PACKAGE.joinpath(*module.decode().split("."))
        imported.add(stem / f"{name.decode()}.py" if stem.is_dir() else stem.with_suffix(".py"))
    return text, frozenset(filter(Path.exists, imported))


@cache
def source_digest(path: Path) -> str:
    """Digest a module and every module of ours that it imports, directly or not."""
    reached = {path}
    while fresh := {other for own in reached for other in _source(own)[1]} - reached:
        reached |= fresh
    return hashlib.sha256(b"".join(_source(own)[0] for own in sorted(reached))).hexdigest()[:12]


class _Locator:
    """Wraps the locator that numba would choose for a function of ours, and puts the digest in its files' names."""

    def __init__(self, chosen: Any, digest: str) -> None:
        self._chosen, self._digest = chosen, digest

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator | None":
        if not (Path(file).is_relative_to(_PACKAGE) and Path(file).exists()):
            return None
        found = (other.from_function(function, file) for other in _LOCATORS if other is not cls)
        chosen = next(filter(None, found), None)
        return chosen and cls(chosen, source_digest(Path(file)))

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return f"{self._chosen.get_disambiguator()}-{self._digest}"

    def __getattr__(self, name: str) -> Any:
        return getattr(self._chosen, name)


def key_cache_on_sources() -> None:
    """Have numba ask our locator first. Other packages' functions are left to its own."""
    _LOCATORS.insert(0, _Locator)
