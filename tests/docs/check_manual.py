"""Runs the manual's examples against an installed pagefam, and checks the manual's links.

Usage: check_manual.py BUILD_DIRECTORY

A code block after a line that ends in `NAME.c`: is saved under that name. A console block is run,
and must print what it shows. There, ... stands for any text. Addresses and process ids may differ,
and so may all figures on a page that starts a server.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
GUIDES = sorted((ROOT / "docs/guides").glob("*.md"))
END = "\x1e"


def steps_of(text: str) -> list[tuple[str, str]]:
    """Gives each command with its output."""
    blocks = re.findall(r"^```console\n(.*?)^```", text, re.M | re.S)
    steps = [step for block in blocks for step in re.split(r"^\$ ", block, flags=re.M)[1:]]
    return [(step.partition("\n")[0], step.partition("\n")[2]) for step in steps]


def plain(output: str, has_server: bool) -> str:
    output = re.sub(r"0x[0-9a-f]+|pid \d+", "#", output)
    if has_server:
        output = re.sub(r" +", " ", re.sub(r" *\d[\d.,]*( [kMG]?B\b)?", " #", output))
    return re.sub(r" +$", "", output, flags=re.M)


def run(commands: list[str], work: Path, prefix: Path) -> list[str]:
    script = "".join(f"{command}\ns=$?; printf '{END}'; (exit $s)\n" for command in commands)
    settings = {
        "PATH": f"{prefix}/bin:{os.environ['PATH']}",
        "PKG_CONFIG_PATH": str(next(prefix.rglob("pagefam.pc")).parent),
    }
    with tempfile.TemporaryFile("w+") as log:
        shell = subprocess.Popen(
            ["bash", "-c", "ulimit -c 0\n" + script + "kill $(jobs -p) 2>/dev/null; wait"],
            cwd=work, env=settings, stdout=log, stderr=log, start_new_session=True,
        )
        try:
            shell.wait(200)
        except subprocess.TimeoutExpired:
            os.killpg(shell.pid, signal.SIGKILL)
            raise
        log.seek(0)
        return log.read().replace(str(work), "/src").split(END)[:-1]


def wrong_examples(page: Path, prefix: Path) -> list[str]:
    text = page.read_text()
    steps = steps_of(text)
    if not steps:
        return ["it has no example"]
    with tempfile.TemporaryDirectory() as work:
        for name, code in re.findall(r"`(\w+\.c)`:\n\n```c\n(.*?)^```", text, re.M | re.S):
            Path(work, name).write_text(code)
        outputs = run([command for command, _ in steps], Path(work).resolve(), prefix)
    has_server = any(command.endswith("&") for command, _ in steps)
    problems = []
    for (command, shown), output in zip(steps, outputs, strict=True):
        parts = re.split(r"^\.\.\.\n|\.\.\.", shown, flags=re.M)
        pattern = ".*".join(re.escape(plain(part, has_server)) for part in parts)
        if not re.fullmatch(pattern, plain(output, has_server), re.S):
            problems.append(f"`{command}` printed:\n{output}")
    return problems


def anchors_of(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(page: Path) -> list[str]:
    problems = []
    for link in re.findall(r"\]\(([^) ]+)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            problems.append(f"the link to {link} is broken")
    return problems


def main() -> None:
    readme = ROOT / "README.md"
    problems = {page: broken_links(page) for page in [readme, *(ROOT / "docs").rglob("*.md")]}
    with tempfile.TemporaryDirectory() as prefix:
        install = ["cmake", "--install", sys.argv[1], "--prefix", prefix]
        subprocess.run(install, check=True, stdout=subprocess.DEVNULL)
        for page in [readme, *GUIDES]:
            problems[page] += wrong_examples(page, Path(prefix))
    lines = [f"{page.relative_to(ROOT)}: {one}" for page in problems for one in problems[page]]
    sys.exit("\n".join(lines) or 0)


if __name__ == "__main__":
    main()
