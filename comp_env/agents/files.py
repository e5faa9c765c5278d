"""The stored form of agents and checkpoints: a safetensors file with JSON in its header.

One file is replaced in one step, so a kill never leaves weights beside the wrong settings. Nothing
in it is code, and a checksum covers both parts.

Format 2 adds the names of the actor's `inputs`. Those of format 1 are `graph.INPUTS`. It also adds
agents that choose a linear rule, whose files name that rule's `features`. A file may name its
`method`, "graph" or "rule"; one that does not is a rule's if it has `features`.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from torch import Tensor

from comp_env._support.files import write_atomically

FORMAT_VERSION = 2
_HEADER_KEY = "comp_env"
_MAX_BYTES = 2**31


class AgentFileError(ValueError):
    """An agent or checkpoint file cannot be used."""


def write(path: Path, kind: str, fields: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> None:
    header = {"kind": kind, "format_version": FORMAT_VERSION, **fields}
    header = json.loads(json.dumps(header))
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    header["sha256"] = checksum(header, tensors)
    write_atomically(path, safetensors.torch.save(tensors, {_HEADER_KEY: json.dumps(header)}))


def read(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """A file's JSON fields and tensors, once its version and checksum have been checked."""
    _refuse_other_files(path)
    with damage_reported(path), safetensors.safe_open(path, "pt") as file:
        metadata = file.metadata() or {}
        if _HEADER_KEY not in metadata:
            raise AgentFileError(f"{path} holds weights, but comp-env did not write it.")
        header = json.loads(metadata[_HEADER_KEY])
        if header["format_version"] > FORMAT_VERSION:
            raise AgentFileError(
                f"{path} has format version {header['format_version']}, and this comp-env reads "
                f"up to {FORMAT_VERSION}. Upgrade comp-env."
            )
        # Copied, since the tensors would otherwise keep the file mapped.
        tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        if header.pop("sha256") != checksum(header, tensors):
            raise ValueError("its checksum does not match")
        if not all(tensor.isfinite().all() for tensor in tensors.values()):
            raise ValueError("some weights are not finite")
    return header, tensors


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in making sense of a file's content into one clear error."""
    try:
        yield
    except AgentFileError:
        raise
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError, RuntimeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).split("\n")[0]
        raise AgentFileError(
            f"{path} is damaged, or is not a comp-env agent file ({cause}). "
            "Copy it again as a binary file, or train again."
        ) from error


def checksum(fields: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(fields, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name}{tensor.dtype}{list(tensor.shape)}".encode())
        digest.update(tensor.flatten().view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()


def within(tensors: Mapping[str, Any], prefix: str) -> dict[str, Tensor]:
    """The tensors whose names begin with `prefix`, by the rest of their names."""
    names = (name for name in tensors if name.startswith(prefix))
    return {name.removeprefix(prefix): torch.as_tensor(tensors[name]) for name in names}


def _refuse_other_files(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PK\x03\x04":
        raise AgentFileError(
            f"{path} is a zip archive, such as SB3's model.save writes. Opening those runs pickled "
            "code, so comp-env does not. If you trust it, load it with SB3 and pass the model to "
            "comp_env.agents.from_sb3."
        )
    if (size := path.stat().st_size) > _MAX_BYTES:
        raise AgentFileError(f"{path} has {size:,} bytes; no agent file has over {_MAX_BYTES:,}.")
