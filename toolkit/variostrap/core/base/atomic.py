"""Write a file completely or not at all, and say in the user's terms why it failed."""

import errno
import os
import secrets
import shutil
import stat
import sys
from pathlib import Path

PathLike = str | os.PathLike[str]

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def write(path: PathLike, content: bytes) -> None:
    """Write a file. Its `content` is made beforehand, so that no library meets a failing disk."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise IsADirectoryError(f"{target} is a folder or a device. Give the name of a file.")
    # To replace a protected file would need only a right to its folder.
    if target.exists() and not (target.stat().st_mode & _WRITABLE and os.access(target, os.W_OK)):
        raise not_written(target, errno.EPERM)

    temporary = target.with_name(f".variostrap-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)  # a private file stays private
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise not_written(target, error.errno or errno.EIO) from None
    finally:
        temporary.unlink(missing_ok=True)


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
