"""Installed away from the checkout, read-only and without MPI, the package runs its demo."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Nothing is fetched: the dependencies and the build backend are those of this environment.
OFFLINE = ("--quiet", "--disable-pip-version-check", "--no-deps", "--no-build-isolation", "--no-index")
UNCOMPILED = "bandmodule.cells.batch.pass_through."


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=500, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def commit_sources(repository):
    """A git repository of the project as it stands, committed or not."""
    for folder in ("bandmodule", "bmi"):
        shutil.copytree(ROOT / folder, repository / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    settings = {"GIT_CONFIG_GLOBAL": os.devnull, "PATH": os.environ["PATH"]}
    author = ("-c", "user.name=test", "-c", "user.email=")
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Sources"]):
        run("git", *words, cwd=repository, env=settings)


def link_dependencies(folder):
    """This environment's packages, less MPI and the project itself."""
    folder.mkdir()
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not entry.name.startswith(("mpi4py", "mpich", "bandmodule")):
            (folder / entry.name).symlink_to(entry)


def install(requirement, prefix, dependencies):
    """A read-only environment with the package in it; returns its files."""
    venv.create(prefix, symlinks=True)
    (packages,) = prefix.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(f"{dependencies}\n")
    run(prefix / "bin/python", "-m", "pip", "install", *OFFLINE, "--no-compile", requirement, cwd=prefix)
    # Permissions do not bind root, so a file also stands where each cache would go.
    for module in list(packages.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    set_writable(prefix, False)
    return contents(prefix)


def set_writable(prefix, writable):
    for path in [prefix, *prefix.rglob("*")]:
        if not path.is_symlink():
            path.chmod(path.stat().st_mode & ~0o222 | 0o200 * writable)


def contents(prefix):
    return {path: (path.lstat().st_size, path.lstat().st_mtime_ns) for path in prefix.rglob("*")}


def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    repository, dependencies, home = tmp_path / "repository", tmp_path / "dependencies", tmp_path / "home"
    commit_sources(repository)
    link_dependencies(dependencies)
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", tmp_path, repository)
    (wheel,) = tmp_path.glob("bandmodule-*.whl")
    # To save time the user's cache starts with what the checkout has compiled, less one loop.
    cache = home / ".cache" / "bandmodule"
    cache.mkdir(parents=True)
    for code in Path(os.environ.get("NUMBA_CACHE_DIR", ROOT / "bandmodule/__pycache__")).glob(
        "bandmodule.*.nbc"
    ):
        if not code.name.startswith(UNCOMPILED):
            shutil.copy(code, cache)
    tables = []
    for name, requirement in (("wheel", wheel), ("git", f"git+{repository.as_uri()}")):
        prefix = tmp_path / name
        before = install(requirement, prefix, dependencies)
        bare = {"PATH": str(prefix / "bin"), "HOME": str(home), "OMP_NUM_THREADS": "1"}
        try:
            said = run("bandmodule", "demo", "-o", name, cwd=home, env=bare)
            script = (
                "import bandmodule as b, bandmodule_bmi as c; b.open_table(); print(b.__file__, c.__file__)"
            )
            places = run("python", "-c", script, cwd=home, env=bare).split()
            assert contents(prefix) == before
        finally:
            set_writable(prefix, True)
        assert "no working MPI" in said
        assert all(Path(place).is_relative_to(prefix) for place in places)
        assert (home / name / "demo.png").read_bytes().startswith(b"\x89PNG")
        assert (home / name / "demo.nc").read_bytes().startswith(b"\x89HDF")
        tables.append(said[said.index("x (km)") : said.index("The fields")])
        for source in (ROOT / "bmi/CMakeLists.txt", *ROOT.glob("bmi/[cfn]*/*")):
            shipped = prefix / "share/bandmodule" / source.relative_to(ROOT / "bmi")
            assert shipped.read_bytes() == source.read_bytes()
    assert list(cache.glob(f"{UNCOMPILED}*.nbc"))
    assert tables[0] == tables[1] and "nan" not in tables[0]
