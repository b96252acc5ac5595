"""The manual's examples: finding them, running them, and bringing their results up to date.

An example is a `$` line in a `console` block, or a `>>>` line in a `pycon` block, with the result
below it. In a result, `...` stands for anything. A block with `title="NAME"`, or `$ cat NAME`,
makes that file. Each page starts in a folder that holds the demo's closes under `data/`.

`python -m docs.examples` writes today's results into the pages. Read the difference afterwards,
since the text around an example may quote its figures.
"""

import contextlib
import difflib
import doctest
import functools
import io
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from streamvol.cli import demo_data
from streamvol.cli.app import build

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.md")])
# The Python API's examples are those of the docstrings, which pytest runs where they stand.
WRITTEN_PAGES = [page for page in PAGES if page.name != "python-api.md"]

_BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
_STEPS = {
    "console": re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE),
    "pycon": re.compile(r"^>>> (.*(?:\n\.\.\. .*)*)\n((?:(?!>>> ).*\n)*)", re.MULTILINE),
}
_PROGRESS = re.compile(r"^[\w -]+: \d+%\n", re.MULTILINE)  # only a slow machine prints these


class Example(NamedTuple):
    language: str  # console or pycon; or file, whose name is `source` and whose text is `shown`
    source: str
    shown: str
    start: int  # of `shown` in the page

    @property
    def needs_kafka(self) -> bool:
        command = re.match(r"streamvol (run|publish|tail|state|feed)\b", self.source)
        return bool(command) and "--dry-run" not in self.source

    def matches(self, printed: str) -> bool:
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        return doctest.OutputChecker().check_output(self.shown, printed, flags)


def examples(page: Path) -> Iterator[Example]:
    for block in _BLOCK.finditer(page.read_text("utf-8")):
        language, title, text = block.groups()
        if title:
            yield Example("file", title, text, block.start(3))
        for step in _STEPS[language].finditer(text) if language in _STEPS else ():
            source, start = step[1].replace("\n... ", "\n"), block.start(3) + step.start(2)
            if source.startswith("cat "):
                yield Example("file", source.removeprefix("cat "), step[2], start)
            else:
                yield Example(language, source, step[2], start)


def results(page: Path) -> Iterator[tuple[Example, str]]:
    """Each example that needs no broker, with what it prints now."""
    names, files = {}, ()
    with demo_folder():
        for example in examples(page):
            if example.language == "file":
                Path(example.source).write_text(example.shown, encoding="utf-8")
                files += ((example.source, example.shown),)
            elif example.language == "pycon":
                with _captured() as output:
                    exec(compile(example.source + "\n", page.name, "single"), names)
                yield example, _text(output)
            elif not example.needs_kafka:
                yield example, _run_once(example.source, files)


@functools.cache
def _run_once(line: str, files: tuple[tuple[str, str], ...]) -> str:
    """Several pages show the same command. Its result depends only on the files made so far."""
    return run_command(line)


def run_command(line: str, terminal: bool = False) -> str:
    """What a streamvol command prints. It runs in this process, which is far cheaper."""
    program, *words = shlex.split(line, comments=True)
    assert program == "streamvol", f"only streamvol's commands can show a result: {line}"
    arguments = [
        str(each)
        for word in words
        for each in (sorted(Path().glob(word)) if "*" in word else [word])
    ]
    with _captured(terminal) as output:
        status = build((arguments[0],))(arguments, "streamvol", standalone_mode=False)
    assert not status, _text(output)
    return _text(output)


@contextlib.contextmanager
def demo_folder() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("data").mkdir()
        for symbol in demo_data.STOCKS:
            shutil.copy(Path(demo_data.__file__).with_name(f"{symbol}.csv"), "data")
        yield


@contextlib.contextmanager
def _captured(terminal: bool = False) -> Iterator[io.BytesIO]:
    """Standard output and standard error, in the order in which a terminal would show them."""
    output = _Output()
    stdout, stderr = (io.TextIOWrapper(output, "utf-8", write_through=True) for _ in range(2))
    stdout.isatty = lambda: terminal
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        yield output


class _Output(io.BytesIO):
    def close(self) -> None:
        """Its wrappers would close it before it is read."""


def _text(output: io.BytesIO) -> str:
    return _PROGRESS.sub("", output.getvalue().decode())


def _refreshed(shown: str, printed: str) -> str:
    """A result with parts left out keeps its shape: each part begins at the nearest line."""
    lines = [line.rstrip() for line in printed.splitlines()]
    if "..." in shown:
        rest, lines = lines, []
        for line in shown.splitlines():
            if "..." not in line and rest:
                skips = bool(lines) and "..." in lines[-1]
                line = difflib.get_close_matches(line, rest, 1, 0)[0] if skips else rest[0]
                rest = rest[rest.index(line) + 1 :]
            lines.append(line)
    return "".join(f"{line}\n" for line in lines)


def refresh(page: Path) -> None:
    """Write today's result wherever the page shows another."""
    text = page.read_text("utf-8")
    for example, printed in reversed(list(results(page))):
        if not example.matches(printed):
            print(f"{page.name}: {example.source}")
            end = example.start + len(example.shown)
            text = text[: example.start] + _refreshed(example.shown, printed) + text[end:]
            page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for page in WRITTEN_PAGES:
        refresh(page)
