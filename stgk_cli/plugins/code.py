"""Importing what a `_target_` names, and telling a user's faults from ours."""

import ast
import hashlib
import importlib
import inspect
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from stgk_cli.errors import PluginError, suggest
from stgk_cli.runtime.costs import setting_up
from stgk_cli.settings import Record, Settings

_imported: dict[Path, bytes] = {}  # each user's file as it was, since Python imports it only once


@dataclass(frozen=True)
class Code:
    """A class or a function by its name, which is imported only when it is first needed."""

    target: str  # module.Name
    folder: Path | None = None  # a user's, which is searched before the installed packages
    declared_in: Path | None = None
    made: Any = None  # the class itself, if it came from Python
    bound: Settings = field(default_factory=dict)  # and arguments that came with it

    @property
    def is_users(self) -> bool:
        """Whether it comes from a user's folder or script, and not from this package."""
        return self.folder is not None or self.made is not None

    def beside(self, target: str) -> "Code":
        """Give other code that the same file names."""
        return Code(target, self.folder, self.declared_in)

    def taken(self, arguments: Settings) -> Record:
        """Give the arguments to call it with. `label` names a row, unless the code asks for it."""
        asks = "label" in arguments and "label" in inspect.signature(self.loaded).parameters
        return {name: value for name, value in arguments.items() if name != "label" or asks}

    @property
    def files(self) -> list[Path]:
        """Its option's file and its modules, as far as they lie in the user's folder."""
        paths = [self.declared_in, *self.sources.values()] if self.folder else []
        return [path for path in paths if path and self.folder in path.parents]

    @cached_property
    def sources(self) -> dict[str, Path]:
        """The module's file, and those beside it that it imports. Nothing is run to find them."""
        if self.made is not None:
            with suppress(TypeError, OSError):  # a class typed at a prompt has no file
                return {self.made.__module__: Path(inspect.getfile(self.made))}
            return {}
        top = self.target.partition(".")[0]
        spec = PathFinder.find_spec(top, [str(self.folder), *sys.path]) if top else None
        if spec is None and top.isidentifier():
            with suppress(ImportError, ValueError):
                spec = importlib.util.find_spec(top)  # an editable install
        if spec is None or top == "stgk_cli":
            return {}
        root = Path(next(iter(spec.submodule_search_locations or ()), spec.origin or "")).parent
        found: dict[str, Path] = {}
        _follow(self.target, root, None if root == self.folder else top, found)
        return found

    @cached_property
    def digest(self) -> str:
        """A hash of the option's file and of the modules that it names."""
        paths = [self.declared_in, *(self.sources[name] for name in sorted(self.sources))]
        contents = [path.read_bytes() for path in paths if path and path.is_file()]
        return hashlib.sha256(b"\0".join(contents)).hexdigest()[:16]

    @cached_property
    def loaded(self) -> Any:
        """The class or the function itself."""
        if self.made is not None:
            return self.made
        module, _, name = self.target.rpartition(".")
        if self.folder is None:
            with setting_up():
                return getattr(importlib.import_module(module), name)
        wrong = f"{self.declared_in} has `_target_: {self.target}`, but"
        if not all(part.isidentifier() for part in [*module.split("."), name]):
            raise PluginError(f"{wrong} it must be of the form module.Name.")
        with self.blamed(), self._importing():
            try:
                found = importlib.import_module(module)
            except ModuleNotFoundError as error:
                if not f"{module}.".startswith(f"{error.name}."):
                    raise
                raise PluginError(
                    f"{wrong} there is no module '{module}' in {self.folder} or installed."
                ) from error
        if not callable(getattr(found, name, None)):
            names = [key for key, x in vars(found).items() if callable(x) and key[0] != "_"]
            where = getattr(found, "__file__", None) or module
            raise PluginError(f"{wrong} {where} defines no '{name}'. {suggest(name, names)}")
        return getattr(found, name)

    @contextmanager
    def _importing(self) -> Iterator[None]:
        """Let the block import the source as it is now, whatever an earlier call or a .pyc file
        held.
        """
        in_folder = {k: x for k, x in self.sources.items() if self.folder in x.parents}
        now = {path: path.read_bytes() for path in in_folder.values()}
        stale = any(_imported.get(path) != text for path, text in now.items())
        for name, path in in_folder.items():
            loaded = getattr(sys.modules.get(name), "__file__", None)
            if loaded and Path(loaded) in _imported and (stale or Path(loaded) != path):
                del sys.modules[name]
        _imported.update(now)
        importlib.invalidate_caches()
        sys.path.insert(0, str(self.folder))
        caching = sys.dont_write_bytecode
        sys.dont_write_bytecode = True
        try:
            yield
        finally:
            sys.dont_write_bytecode = caching
            sys.path.remove(str(self.folder))
            if str(self.folder) not in sys.path:  # last, so that it hides nothing that we need
                sys.path.append(str(self.folder))

    def fault(self, what: str) -> PluginError:
        """Make the error for what the code returned, which no line of it raised."""
        where = ""
        with suppress(TypeError, OSError, PluginError):
            line = inspect.getsourcelines(self.loaded)[1]
            where = f" ({inspect.getfile(self.loaded)}, line {line})"
        whose = "Your" if self.is_users else "The built-in"
        return PluginError(f"{whose} {self.target}{where} {what}")

    @contextmanager
    def blamed(self, always: bool = False) -> Iterator[None]:
        """Blame the user for an error that passed through their files, or with `always` for any
        error.
        """
        try:
            yield
        except (PluginError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            files = {str(path) for path in self.sources.values()}
            frames = [(x.filename, x.lineno) for x in traceback.extract_tb(error.__traceback__)]
            if isinstance(error, SyntaxError):
                frames.append((error.filename or "", error.lineno))
            cause = f"{type(error).__name__}: {(str(error).strip().splitlines() or [''])[0]}"
            if theirs := [frame for frame in frames if frame[0] in files]:
                file, line = theirs[-1]
                raise PluginError(f"Your code failed in {file}, line {line}: {cause}") from error
            if always:
                raise self.fault(f"failed: {cause}") from error
            raise


def _follow(name: str, root: Path, package: str | None, found: dict[str, Path]) -> None:
    """Add the files of `name` and of its parents, if they are under `root` and in `package`."""
    parts = name.split(".")
    for length in range(1, len(parts) + 1) if package in (None, parts[0]) else ():
        module = ".".join(parts[:length])
        base = root.joinpath(*parts[:length])
        paths = [x for x in (base / "__init__.py", Path(f"{base}.py")) if x.is_file()]
        if not paths or module in found:
            continue
        found[module] = path = paths[0]
        parent = module if path.stem == "__init__" else module.rpartition(".")[0]
        with suppress(SyntaxError, ValueError, ImportError):  # the import will say so
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    stem = ""
                    if isinstance(node, ast.ImportFrom):
                        stem = resolve_name("." * node.level + (node.module or ""), parent) + "."
                    for alias in node.names:
                        _follow(stem + alias.name, root, package, found)
