"""Writing files so that each is whole or absent, even after Ctrl-C or on a full disk."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from unequal.model.errors import InputError

#: Held while drafts exist. Whoever would end the process abruptly takes it first.
WRITING = threading.RLock()


#: A report may share its stem with a sample, which is never a page.
_PAGES = (".html", ".htm")


def record_path(sample: Path) -> Path:
    """Give the name of a sample's design record: sample.design.json for sample.csv."""
    if sample.name.endswith(".design.json"):
        return sample
    return sample.parent / f"{Path(sample.name.removesuffix('.gz')).stem}.design.json"


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path | None] = (), *, force: bool | None = None
) -> None:
    """Refuse, before any work, outputs that cannot be written or would destroy something.

    Samples pass `force`. Results do not: they replace earlier results, but never a sample.
    """
    sources = [path for path in inputs if path and path.exists()]
    seen: set[Path] = set()
    for path in filter(None, outputs):
        if path.resolve() in seen:
            raise InputError(f"{path} is named for two outputs. Give each its own file.")
        seen.add(path.resolve())
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
        if not path.exists():
            continue
        if not path.is_file():
            raise InputError(f"Cannot write {path}: it is not an ordinary file.")
        if any(path.samefile(source) for source in sources):
            raise InputError(f"{path} is an input, and is never overwritten. Choose another name.")
        if force is None and path.suffix.lower() not in _PAGES and record_path(path).exists():
            raise InputError(f"{path} is a sample or its record. Choose another name.")
        if force is False:
            raise InputError(f"{path} already exists. Choose another name, or set `force`.")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if caught:
            signal.raise_signal(signal.SIGINT)


def _beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(6)}.tmp")


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write all of the files, or leave all of them as they were."""
    with WRITING:
        _write_files(contents)


def _write_files(contents: Mapping[Path, bytes]) -> None:
    drafts = {path: _beside(path.resolve()) for path in contents}
    earlier = {path: _beside(path.resolve()) for path in list(contents)[:-1] if path.exists()}
    placed: list[Path] = []
    path = None
    try:
        for path, content in contents.items():
            with drafts[path].open("xb") as file:
                if path.exists():
                    shutil.copymode(path, drafts[path])
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, copy in earlier.items():
            shutil.copy2(path, copy)
        with _uninterrupted():
            for path, draft in drafts.items():
                draft.replace(path.resolve())
                placed.append(path)
    except (OSError, KeyboardInterrupt) as error:
        for done in placed if len(placed) < len(contents) else ():
            if done in earlier:
                earlier[done].replace(done.resolve())
            else:
                done.unlink()
        if isinstance(error, KeyboardInterrupt):
            raise
        raise InputError(f"Cannot write {path}: {error.strerror}. Nothing was changed.") from None
    finally:
        for leftover in [*drafts.values(), *earlier.values()]:
            with suppress(OSError):
                leftover.unlink()
