"""Remake docs/images by the commands that the manual gives: python docs/make_pictures.py [city.jpg ...]"""

import os
import re
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parent


def commands() -> dict[str, str]:
    """By the picture's name: the line of a shell block that writes it."""
    pages = (page.read_text("utf-8") for page in sorted(DOCS.glob("*.md")))
    blocks = (block for page in pages for block in re.findall(r"^```sh\n(.*?)^```", page, re.M | re.S))
    lines = (line for block in blocks for line in block.splitlines())
    return {name: line for line in lines for name in re.findall(r"docs/images/([\w.-]+)", line)}


def main(names: list[str]) -> None:
    known = commands()
    names = names or sorted({*known, *(path.name for path in (DOCS / "images").iterdir())})
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"No page has a command for {', '.join(unknown)}. There is one for {', '.join(known)}.")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    for name in names:
        print(known[name], flush=True)
        if subprocess.run(known[name], shell=True, cwd=DOCS.parent, env=os.environ | {"PATH": path}).returncode:
            sys.exit(f"{name} could not be made.")


if __name__ == "__main__":
    main(sys.argv[1:])
