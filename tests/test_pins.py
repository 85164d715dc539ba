"""requirements.txt on each platform and Python that docs/install.md names.

`pip download --platform` reads markers as the running machine would. uv reads them for the target.
"""

import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT

PYTHONS = ("3.11", "3.12", "3.13")
PLATFORMS = {
    "x86_64-manylinux_2_28": {"sys_platform": "linux", "platform_machine": "x86_64"},
    "x86_64-pc-windows-msvc": {"sys_platform": "win32", "platform_machine": "AMD64"},
    "aarch64-apple-darwin": {"sys_platform": "darwin", "platform_machine": "arm64"},
    "x86_64-apple-darwin": {"sys_platform": "darwin", "platform_machine": "x86_64"},
}
OLDEST_MACOS = "12.0"
SOURCE_ONLY = "connection-pool"  # Snakemake needs it. It is pure Python, so pip builds it without a compiler.
PINNED_EXTRAS = ("dev", "cluster", "dask", "docs", "duckdb", "postgresql")


def pins(platform, python):
    """The lines of requirements.txt that apply there, without their markers."""
    lines = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    target = PLATFORMS[platform] | {"python_version": python, "python_full_version": f"{python}.0"}
    every = [Requirement(line) for line in lines if line and not line.startswith("#")]
    return sorted(f"{pin.name}{pin.specifier}" for pin in every if not pin.marker or pin.marker.evaluate(target))


def resolved(platform, python, *sources):
    """Every package that these need there, in wheels."""
    command = [
        *(sys.executable, "-m", "uv", "pip", "compile", "--quiet", "--no-header", "--no-annotate", *sources),
        *("--python", sys.executable, "--python-version", python, "--python-platform", platform),
        *("--only-binary", ":all:", "--no-binary", SOURCE_ONLY),
    ]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return sorted(run.stdout.split())


@pytest.mark.install
@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize("platform", PLATFORMS)
def test_the_pins_are_complete_and_have_wheels(platform, python):
    extras = [f"--extra={extra}" for extra in PINNED_EXTRAS]
    assert resolved(platform, python, "requirements.txt", "pyproject.toml", *extras) == pins(platform, python)


@pytest.mark.parametrize("platform", PLATFORMS)
def test_each_direct_dependency_has_one_pin_in_its_range(platform):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    listed = project["dependencies"] + [
        line for extra in PINNED_EXTRAS for line in project["optional-dependencies"][extra]
    ]
    pinned = [line.split("==") for line in pins(platform, PYTHONS[0])]
    for needed in map(Requirement, listed):
        if not needed.marker or needed.marker.evaluate(PLATFORMS[platform]):
            (version,) = [version for name, version in pinned if name == canonicalize_name(needed.name)]
            assert version in needed.specifier, needed
