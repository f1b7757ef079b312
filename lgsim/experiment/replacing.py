"""Replacing a file whole, so that no reader, crash or second writer meets half of one."""

import fcntl
import os
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from glob import escape
from pathlib import Path

_LOCK_ATTEMPTS = 150


@contextmanager
def turn_to_write(folder: Path) -> Iterator[None]:
    """Writers take turns where the file system can lock. Where it cannot, the last one wins."""
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            # A suspended holder must not hold up a run that is stopping.
            for _ in range(_LOCK_ATTEMPTS):
                with suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.02)
        yield


def replace_file(target: Path, content: memoryview) -> None:
    """Write beside the target and rename. What killed runs on this host left there is removed."""
    prefix = f".{target.name[:100]}.{socket.gethostname()}."
    for leftover in target.parent.glob(f"{escape(prefix)}*.tmp"):
        if not _is_running(leftover.name.removeprefix(prefix).partition(".")[0]):
            leftover.unlink(missing_ok=True)
    temporary = target.with_name(f"{prefix}{os.getpid()}.{os.urandom(4).hex()}.tmp")
    try:
        with temporary.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _is_running(process: str) -> bool:
    try:
        os.kill(int(process), 0)
    except ProcessLookupError:
        return False
    except (OSError, ValueError):
        pass
    return True
