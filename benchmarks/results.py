"""Write a benchmark's table into the docs."""

import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def publish(
    script: str,
    header: Sequence[str],
    rows: Sequence[Sequence[object]],
    packages: Sequence[str],
    part: str = "",
) -> None:
    """Print a Markdown table with its command and hardware, and write it into its page."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = models[0] if models else platform.processor()
    versions = ", ".join(f"{package} {version(package)}" for package in packages)
    table = [header, ["---"] * len(header), *rows]
    text = "".join(f"| {' | '.join(map(str, row))} |\n" for row in table)
    text += (
        f"\n`python benchmarks/{Path(script).name}` on {processor}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}; {versions}.\n"
    )
    print(text)
    write_table(Path(script).stem + (f"_{part}" if part else ""), text)


def write_table(name: str, text: str) -> None:
    """Replace what stands between ``<!-- table: NAME -->`` and ``<!-- /table -->`` in the docs."""
    opening = f"<!-- table: {name} -->"
    place = re.compile(f"{re.escape(opening)}.*?<!-- /table -->", re.DOTALL)
    for page in DOCS.rglob("*.md"):
        old = page.read_text(encoding="utf-8")
        if found := place.search(old):
            table = f"{opening}\n\n{text}\n<!-- /table -->"
            page.write_text(old[: found.start()] + table + old[found.end() :], encoding="utf-8")
            return
    raise SystemExit(
        f"No page has a place for this table. Add {opening} and <!-- /table --> to one."
    )
