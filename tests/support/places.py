"""Where things are, and skipping when they are absent."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
DATA = Path(os.environ.get("ASKTELL_DATA", ROOT.parent / "shared" / "data"))

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data files are absent; set ASKTELL_DATA")


def missing_tool(reason):
    (pytest.fail if os.environ.get("ASKTELL_REQUIRE_TOOLS") else pytest.skip)(reason)
