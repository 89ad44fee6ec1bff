"""Write a file completely or not at all, and say in the user's terms why it failed."""

import errno
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def _checked_target(path: PathLike) -> Path:
    """Return the whole path of a file that is to be written."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")
    return target


def write(path: PathLike, content: bytes) -> None:
    """Write a file. Its `content` is made beforehand, so that no library meets a failing disk."""
    with replacing(path) as temporary:
        temporary.write_bytes(content)


@contextmanager
def replacing(path: PathLike, mode: str = "w") -> Iterator[Path]:
    """Yield a path of the same name to open in this `mode`. It then takes the place of `path`."""
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
        with explained(path):  # a device or a pipe has nothing to lose, and must stay one
            yield Path(path)
        return
    target = _checked_target(path)
    is_new = not target.exists()
    with explained(target):
        if not is_new:
            _refuse_a_protected_file(target, mode)
        folder = target.with_name(f".variostrap-{secrets.token_hex(6)}.tmp")
        # Nobody else may read the file before it has its own rights. Windows would pass those on.
        folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
        try:
            temporary = folder / target.name
            if "a" in mode and not is_new:
                shutil.copyfile(target, temporary)
            yield temporary
            with temporary.open("ab") as file:
                os.fsync(file.fileno())
            if not is_new and sys.platform != "win32":
                shutil.copymode(target, temporary)  # a private file stays private
            os.replace(temporary, target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _refuse_a_protected_file(target: Path, mode: str) -> None:
    """Refuse what opening the file would. Replacing it needs only a right to its folder."""
    if "x" in mode:
        raise OSError(errno.EEXIST, "")
    is_read_only = not target.stat().st_mode & _WRITABLE
    if is_read_only or not os.access(target, os.W_OK):
        raise OSError(errno.EPERM, "")


@contextmanager
def explained(path: PathLike) -> Iterator[None]:
    """Give an error from writing a file that file's name, and a remedy."""
    try:
        yield
    except OSError as error:
        if error.errno is None:  # it is not the system's, and has words of its own
            raise
        raise not_written(path, error.errno) from None


def not_written(path: PathLike, number: int) -> OSError:
    """Return the error for the system's error `number`."""
    target = Path(path).expanduser()
    # Windows refuses a file that is in use with the same number as one that is protected.
    is_in_use = sys.platform == "win32" and os.access(target, os.W_OK)
    if number in _NO_ROOM:
        why = "There is no room for it. Free some space, or save it on another disk."
    elif number == errno.EBUSY or (number == errno.EACCES and is_in_use):
        why = (
            "It seems to be open in another program, such as Word or Excel. Close it there, or "
            "choose another name."
        )
    elif number in (errno.EACCES, errno.EPERM, errno.EROFS):
        why = "It is read-only, or you may not change that file or its folder. Choose another name."
    else:
        why = f"The system says: {os.strerror(number)}. Try another name or folder."
    return OSError(number, f"{target} could not be written. {why}")
