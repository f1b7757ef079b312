"""Runs the guides at their full sizes, and puts the plot that each ends in into docs/figures."""

import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def follow(guide: Path) -> None:
    text, names = guide.read_text("utf-8"), {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
            if language == "yaml":
                Path(block.split()[1]).write_text(block)
            elif language == "python":
                exec(block, names)
            elif language == "sh":
                subprocess.run(["sh", "-ec", block], check=True)
        shutil.copy(f"{guide.stem}.png", DOCS / "figures")


if __name__ == "__main__":
    for path in sorted((DOCS / "guides").glob("*.md")):
        if path.stem in sys.argv[1:] or len(sys.argv) == 1:
            follow(path)
