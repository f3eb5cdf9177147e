"""The examples of a manual. They are kept as `.txt`, which no formatter rewrites."""

import re

import matplotlib.pyplot as plt

from tests.release import commands

_BLOCK = re.compile(r"^```(python|bash)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def freeze(checkout, folder):
    """Copy the examples of each page of a checkout, without the prose."""
    folder.mkdir()
    for page in (checkout / "README.md", *sorted((checkout / "docs").glob("*.md"))):
        if blocks := [block[0] for block in _BLOCK.finditer(page.read_text("utf-8"))]:
            (folder / f"{page.stem}.txt").write_text("\n\n".join(blocks) + "\n", "utf-8")


def run(page):
    """Run a page's Python and its `bayesreco` commands in order. Return how many ran."""
    plt.switch_backend("agg")
    namespace, count = {"__name__": "example"}, 0
    try:
        for language, code in _BLOCK.findall(page.read_text("utf-8")):
            if language == "python":
                exec(compile(code, page.name, "exec"), namespace)
                count += 1
                continue
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("bayesreco "):
                    commands.run(line.removeprefix("bayesreco "))
                    count += 1
    finally:
        plt.close("all")
    return count
