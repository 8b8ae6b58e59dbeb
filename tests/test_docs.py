"""The examples of the README and the manual, run against a real server.

The blocks of a page run in order, in one folder and one Python namespace. A shell block runs if it
uses curl or a `robustcs` command that ends by itself. `<!-- not run -->` above a block skips it.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from robustcs_app.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ADDRESS = re.compile(r"(?:http://)?(?:127\.0\.0\.1|localhost):8000")
FENCE = re.compile(r"(<!-- not run -->\s*)?^( *)```(\w*)\n(.*?)^\2```", re.MULTILINE | re.DOTALL)
RUNS = re.compile(r"\bcurl |^robustcs (clean|reconstruct|noise|algorithms|jobs)", re.MULTILINE)
SETS_UP = re.compile(r"^(\w+=\S* )*(make|docker|pip|git|robustcs (serve|worker))\b", re.MULTILINE)
# A failure inside $(...) or a pipe may not end the shell, so it also leaves a file.
STRICT_CURL = 'curl() { command curl -sS --fail-with-body "$@" || { touch .failed; return 1; }; }\n'


def examples(page):
    """The line, the language and the text of each block to run."""
    text = page.read_text()
    for block in FENCE.finditer(text):
        language = {"bash": "sh", "shell": "sh"}.get(block[3], block[3])
        code = textwrap.dedent(block[4])
        runs = RUNS.search(code) and not SETS_UP.search(code) if language == "sh" else True
        if runs and language in ("python", "sh", "matlab") and not block[1]:
            yield text.count("\n", 0, block.start(4)), language, code


def run_program(command, where):
    done = subprocess.run(command, capture_output=True, timeout=300)
    output = (done.stdout[-2000:] + done.stderr[-2000:]).decode(errors="replace")
    assert (done.returncode, Path(".failed").exists()) == (0, False), f"{where}\n{output}"


def run_shell(code, where):
    lines = code.replace("\\\n", "").splitlines()
    if not all(re.fullmatch(r"robustcs [^$|<>&;`]*|#.*|", line) for line in lines):
        prelude = STRICT_CURL if not re.search(r"curl .*(-\w*f\b|--fail)", code) else ""
        run_program(["bash", "-e", "-o", "pipefail", "-c", prelude + code], where)
        return
    for words in filter(None, (shlex.split(line, comments=True) for line in lines)):
        with pytest.raises(SystemExit) as ended:  # in this process, to spare the imports
            main(words[1:])
        assert not ended.value.code, f"{where}: {shlex.join(words)}"


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda page: page.name)
def test_the_examples_run(page, server, tmp_path, monkeypatch):
    if not shutil.which("curl"):
        pytest.skip("curl is not installed")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("robustcs.client.clients.DEFAULT_URL", server.url)
    namespace = {"__name__": "__main__"}
    for line, language, text in examples(page):
        code, where = ADDRESS.sub(server.url, text), f"{page.name}, line {line}"
        if language == "python":
            exec(compile("\n" * line + code, page, "exec"), namespace)
        elif language == "sh":
            run_shell(code, where)
        elif shutil.which("octave-cli"):
            run_program(["octave-cli", "--norc", "--eval", code], where)
        else:
            pytest.skip("Octave is not installed")


def test_a_failing_example_is_noticed(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError, match="here"):
        run_shell(f'echo "$(curl {server.url}/jobs/none)"', "here")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", FENCE.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []
