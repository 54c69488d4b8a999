"""Where the project's files and the binary under test are."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "config" / "example"


def rowgate_bin() -> Path:
    path = Path(os.environ.get("ROWGATE_BIN") or ROOT / "target" / "debug" / "rowgate")
    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist. Run `cargo build`, or set ROWGATE_BIN.")
    return path.absolute()


def clean_env() -> dict[str, str]:
    """The environment without the settings that would change what a server or client under test does."""
    return {k: v for k, v in os.environ.items() if not k.startswith(("ROWGATE_", "OTEL_", "PG"))}
