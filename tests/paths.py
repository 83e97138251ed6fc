"""Where the checkout is, and the reference data that may lie beside it."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT.parent / "shared"

needs_reference = pytest.mark.skipif(
    not (REFERENCE / "oracle").is_dir(), reason="the reference data are not beside the checkout"
)
