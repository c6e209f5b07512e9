"""An editable install sees every file, so only these tests notice one that a wheel would leave out."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
TOPS = {package: ROOT / folder for package, folder in SETUPTOOLS["package-dir"].items()}
LINKS = {ROOT.joinpath(*package.split(".")) for package in TOPS} - set(TOPS.values())


def source_files():
    """Each file of the product, with the dotted name of its folder once installed."""
    for package, top in TOPS.items():
        for path in top.rglob("[!.]*"):
            if path.is_file() and "__pycache__" not in path.parts and not LINKS & {path, *path.parents}:
                yield path, ".".join([package, *path.parent.relative_to(top).parts])


def test_every_package_is_listed():
    packages = {package for path, package in source_files() if path.suffix == ".py"}

    assert sorted(SETUPTOOLS["packages"]) == sorted(packages)


def test_every_data_file_is_listed():
    folders = {package: path.parent for path, package in source_files()}
    listed = {
        path
        for package, patterns in SETUPTOOLS["package-data"].items()
        for pattern in patterns
        for path in folders[package].glob(pattern)
    }

    assert listed == {path for path, _ in source_files() if path.suffix != ".py"}
