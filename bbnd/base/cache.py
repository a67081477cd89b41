"""numba's disk cache: keyed on all the source that a kernel depends on, and never the cause of a failure.

numba looks only at a kernel's own file, though the machine code includes its callees from other files. After an upgrade
that mended only a callee, it would go on running the old code.
"""

import hashlib
import os
import pickle
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core.caching import CacheImpl, FunctionCache, IndexDataCacheFile, NullCache
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).parents[1]
_LOCATORS: list[Any] = CacheImpl._locator_classes
#: These hold nothing that is compiled into a kernel.
_PLUMBING = {_PACKAGE / "base" / f"{name}.py" for name in ("cache", "progress", "threads")}
_DAMAGE = (OSError, EOFError, pickle.UnpicklingError)
_IMPORT = re.compile(rb"^from bbnd\.([\w.]+) import (\w+)?", re.M)


@cache
def _source(path: Path) -> tuple[bytes, frozenset[Path]]:
    """Return a module's text, and the modules of ours that it imports."""
    text, imported = path.read_bytes(), set()
    for module, name in _IMPORT.findall(text):
        stem = _PACKAGE.joinpath(*module.decode().split("."))
        imported.add(stem / f"{name.decode()}.py" if stem.is_dir() else stem.with_suffix(".py"))
    return text, frozenset(filter(Path.exists, imported)) - _PLUMBING


@cache
def source_digest(path: Path) -> str:
    """Digest a module and every module of ours that it imports, directly or not."""
    reached = {path}
    while fresh := {other for own in reached for other in _source(own)[1]} - reached:
        reached |= fresh
    return hashlib.sha256(b"".join(_source(own)[0] for own in sorted(reached))).hexdigest()[:12]


def _installed(function: Any, file: str) -> list[Any]:
    """Return locators for where ``bbnd compile`` may have left code: NUMBA_CACHE_DIR, and beside the package."""
    kinds = ("UserProvided", "InTree") if numba.config.CACHE_DIR else ("InTree",)  # type: ignore[attr-defined]
    return [other(function, file) for other in _LOCATORS if any(kind in other.__name__ for kind in kinds)]


class _Locator:
    """Wraps the locator that numba would choose for a function of ours, and puts the digest in its files' names."""

    def __init__(self, chosen: Any, digest: str) -> None:
        self._chosen, self._digest = chosen, digest

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator | None":
        if not (Path(file).is_relative_to(_PACKAGE) and Path(file).exists()):
            return None
        found = (other.from_function(function, file) for other in _LOCATORS if other is not cls)
        return cls(next(filter(None, found), None) or _installed(function, file)[0], source_digest(Path(file)))

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return f"{self._chosen.get_disambiguator()}-{self._digest}"

    def __getattr__(self, name: str) -> Any:
        return getattr(self._chosen, name)


def key_cache_on_sources() -> None:
    """Have numba ask our locator first. Other packages' functions are left to its own."""
    _LOCATORS.insert(0, _Locator)


class _Store:
    """Saves code where numba chose, and also finds it in folders that are now read-only, as a container's are.

    Each signature has an index of its own. Two processes that added to one index could give two of them the same file.
    """

    def __init__(self, folders: list[str], name: str, stamp: Any) -> None:
        self._folders, self._name, self._stamp = list(dict.fromkeys(folders)), name, stamp

    def load(self, key: Any) -> Any:
        for folder in self._folders:
            with suppress(*_DAMAGE):
                if (code := self._file(folder, key).load(key)) is not None:
                    return code
        return None

    def save(self, key: Any, code: Any) -> None:
        file = self._file(self._folders[0], key)
        file.flush()  # its index may have been cut short
        file.save(key, code)

    def _file(self, folder: str, key: Any) -> IndexDataCacheFile:
        signature_and_processor = hashlib.sha256(str(key[:2]).encode()).hexdigest()[:12]
        return IndexDataCacheFile(folder, f"{self._name}.{signature_and_processor}", self._stamp)


class _Cache(FunctionCache):
    """On a full or read-only disk, the code is used and not kept."""

    folders: ClassVar[set[str]] = set()
    failure: ClassVar[OSError | None] = None

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        others = [own.get_cache_path() for own in _installed(function, function.__code__.co_filename)]
        self._cache_file = _Store(
            [self.cache_path, *others], self._impl.filename_base, self._impl.locator.get_source_stamp()
        )
        self.folders.add(self.cache_path)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load code. numba would first import all that it can compile, though only its runtime is needed."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _Cache.failure = error


def kept_in() -> Path:
    """Return the folder under which compiled code is kept. Raise ValueError if some of it could not be."""
    if _Cache.failure is not None:
        reason = _Cache.failure.strerror or _Cache.failure
        raise ValueError(
            f"compiled code could not be kept ({reason}); set NUMBA_CACHE_DIR to a folder that can take it"
        )
    return Path(os.path.commonpath(list(_Cache.folders)))


def cache_of(function: Any) -> Any:
    """Return the cache for a function, which keeps nothing if the function is in no file."""
    try:
        return _Cache(function)
    except RuntimeError:
        return NullCache()
