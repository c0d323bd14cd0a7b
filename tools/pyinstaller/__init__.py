"""The hooks by which PyInstaller freezes a game. It finds them through an entry point."""

from pathlib import Path


def hook_dirs() -> list[str]:
    return [str(Path(__file__).parent)]
