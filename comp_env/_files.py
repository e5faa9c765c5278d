"""Writing files so that they are whole or absent."""

import contextlib
import os
import uuid
from pathlib import Path


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step. A kill or a full disk leaves the old file, or none."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(
            f"Cannot write {path}: {error.strerror}. What was saved before is kept; "
            "mend the cause and run the same command to go on."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
