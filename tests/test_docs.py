"""The samples, links and lists of the README and the manual.

Each page's samples run in order, in an empty folder of its own. docs/development/contributing.md lists
the kinds of block, and the comments that may stand on the line above one.
"""

import os
import pkgutil
import re
import shutil
import site
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest

import bandmodule
import bandmodule_bmi
from docs.write_tables import outdated_pages

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- (?P<comment>[a-z ]+)(?:: (?P<detail>[^\n]+))? -->\n)?"
    r'```(?P<language>\w*)(?: title="(?P<title>[^"]+)")?\n(?P<text>.*?)^```$',
    re.MULTILINE | re.DOTALL,
)
COMMENTS = ("not run", "run with", "needs", "needs data", "output")

pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """Work as a user would, with the examples at hand and an environment that a sample may install into."""
    environment, folder = tmp_path / "environment", tmp_path / "work"
    venv.create(environment, symlinks=True)
    (packages,) = environment.glob("lib/python*/site-packages")
    (packages / "tested.pth").write_text(f"import site; site.addsitedir({site.getsitepackages()[0]!r})\n")
    (environment / "share").mkdir()
    (environment / "share" / "bandmodule").symlink_to(ROOT / "bmi")
    folder.mkdir()
    (folder / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("VIRTUAL_ENV", str(environment))
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def bash(option, text):
    shell = subprocess.run(["bash", option, "-c", text], capture_output=True, text=True)
    assert shell.returncode == 0, f"{text}\n{shell.stdout}\n{shell.stderr}"
    return shell.stdout


def add_to_a_copy(diff, monkeypatch):
    """Add the lines of a recipe to a copy of the package, which later commands then use."""
    if not Path("copy").exists():
        shutil.copytree(ROOT / "bandmodule", "copy/bandmodule", copy_function=os.symlink)
        monkeypatch.setenv("PYTHONPATH", str(Path("copy").absolute()), prepend=os.pathsep)
    heading, anchor, *added = diff.splitlines(keepends=True)
    path = Path("copy", heading.removeprefix("--- ").strip())
    source = path.read_text("utf-8")
    assert source.count(anchor[1:]) == 1, diff
    path.unlink()
    path.write_text(source.replace(anchor[1:], "".join(line[1:] for line in (anchor, *added))), "utf-8")


def run_shell_sample(text, comment, detail, data_folder):
    """What the sample printed, or None if this machine lacks something that it needs."""
    if comment == "not run":
        assert [path for path in re.findall(r"\bexamples/\S+", text) if not Path(path).exists()] == []
        return bash("-n", text)
    if comment == "needs" and not all(map(shutil.which, detail.split())):
        assert os.environ.get("CI") != "true", f"needs {detail}"
        return None
    if comment == "needs data":
        if data_folder is None:
            return None
        for name in detail.split():
            if not Path(Path(name).name).exists():
                Path(Path(name).name).symlink_to(data_folder / name)
    if comment == "run with":
        text = "".join(f"{line} {detail}\n" for line in text.splitlines())
    return bash("-e", text)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.stem
)
def test_the_samples_run(page, empty_folder, data_folder, capsys, monkeypatch):
    namespace, printed, left_out = {}, "", []
    for comment, detail, language, title, text in BLOCK.findall(page.read_text("utf-8")):
        assert not comment or comment in COMMENTS, f"unknown comment {comment!r} above:\n{text}"
        assert detail or comment in ("", "output"), f"{comment!r} must say more, after a colon"
        if title:
            assert "." in title, f"a title is the name of a file to write, not {title!r}"
            Path(title).write_text(text, "utf-8")
        elif language == "sh":
            printed = run_shell_sample(text, comment, detail, data_folder)
            if printed is None:
                left_out.append(detail)
        elif language == "python":
            code = compile(text, str(page), "exec")
            if comment != "not run":
                exec(code, namespace)
                printed = capsys.readouterr().out
        elif language == "diff" and not comment:
            add_to_a_copy(text, monkeypatch)
        elif language == "toml":
            tomllib.loads(text)
        elif comment != "not run":
            assert language == "text", f"no test runs this {language} block:\n{text}"
            assert comment != "output" or printed is None or text in printed
    if left_out:
        pytest.skip(f"the samples ran, except those that need {' and '.join(sorted(set(left_out)))}")


@pages
def test_the_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!<?http)([^)]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in anchors, target


def test_the_overview_lists_every_page():
    overview = (DOCS / "index.md").read_text("utf-8") + "(index.md)"
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(DOCS)})" not in overview] == []


def test_the_readme_is_short():
    assert len(PAGES[0].read_text("utf-8").split()) < 750


def test_the_tables_agree_with_the_records():
    assert list(outdated_pages()) == [], "run: python docs/write_tables.py"


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: (\S+)", (DOCS / "reference" / "api.md").read_text("utf-8"), re.MULTILINE)
    public = {f"{one.__name__}.{name}" for one in (bandmodule, bandmodule_bmi) for name in one.__all__}
    missing = public - {*listed, "bandmodule.__version__"}
    assert not missing, "add to docs/reference/api.md: " + ", ".join(f"::: {name}" for name in missing)
    assert [name for name in listed if not pkgutil.resolve_name(name).__doc__] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {bandmodule.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
