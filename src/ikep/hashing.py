"""Digests of values and of source code."""

import hashlib
import json
from pathlib import Path

PACKAGE = Path(__file__).parent


def compute_digest(*values: object) -> str:
    """Return the SHA-256 of the JSON of ``values``, identical across processes and machines."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()


def compute_file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def compute_source_digest(*relative_paths: str) -> str:
    """Return a digest of these files and directories of the package, including data files."""
    roots = [PACKAGE / path for path in relative_paths]
    files = {
        file.relative_to(PACKAGE).as_posix(): compute_file_digest(file)
        for root in roots
        for file in (root.rglob("*") if root.is_dir() else [root])
        if not (file.is_dir() or "__pycache__" in file.parts or file.name.startswith("."))
    }
    return compute_digest(sorted(files.items()))
