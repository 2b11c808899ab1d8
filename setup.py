"""Installs the top-level folders as `orbitgate.<folder>`, so no bare `controller` is importable."""

import re
from pathlib import Path

from setuptools import find_packages, setup

FRONT_DOOR = "front/orbitgate"
FOLDERS = [
    "base",
    "topologies",
    "controller",
    "results",
    "simulator",
    "plugins",
    "output",
    "api",
    "cli",
]
PACKAGES = find_packages(include=[*FOLDERS, *(f"{folder}.*" for folder in FOLDERS)])
DASK = ["distributed>=2024.1"]
# The front door is read, not run: it imports from the package, which is not installed yet.
FRONT_DOOR_TEXT = Path(FRONT_DOOR, "__init__.py").read_text(encoding="utf-8")

setup(
    name="orbitgate",
    version=re.findall(r'^__version__ = "(.+)"$', FRONT_DOOR_TEXT, re.MULTILINE)[0],
    description="Deterministic routing on an emulated satellite network: Mininet, Ryu and Scapy",
    long_description=Path(__file__).with_name("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="MIT",
    python_requires=">=3.11",
    packages=["orbitgate", *(f"orbitgate.{package}" for package in PACKAGES)],
    package_dir={"orbitgate": FRONT_DOOR} | {f"orbitgate.{folder}": folder for folder in FOLDERS},
    package_data={
        "": [
            "py.typed",
            "builtin/*.yaml",
            "*.yaml",
            "*.lua",
            "page/*",
            "page/*/*",
            "coastlines.json",
        ]
    },
    install_requires=[
        "annotated-types>=0.6",
        "cloudpickle>=3.0",
        "flask>=3.1",
        "geographiclib>=2.0",
        "highspy>=1.8",
        "jinja2>=3.1",
        "matplotlib>=3.8",
        "networkx>=3.2",
        # base/jit.py reaches into private parts of Numba. Move a bound only once
        # tests/base/test_jit.py passes on the new release.
        "numba>=0.63,<0.69",
        "numpy>=2.0",
        "plotly>=5.24",
        "prometheus-client>=0.20",
        "pydantic>=2.7",
        "pyyaml>=6.0",
        "rich>=13.7",
        "scapy>=2.6",
        "sgp4>=2.23",
        "typer>=0.19",
        "typing-extensions>=4.12",
        "mininet>=2.3.0.dev6; sys_platform == 'linux'",
        "os-ken>=5.0; sys_platform == 'linux'",
        # Mininet imports distutils, which only setuptools supplies from Python 3.12 on.
        "setuptools>=68; sys_platform == 'linux'",
    ],
    extras_require={
        "dask": DASK,
        "dev": [
            *DASK,
            "hypothesis",
            "import-linter",
            "mkdocs>=1.6,<2",
            "mypy",
            "openapi-spec-validator",
            "psutil",
            "pytest",
            "pytest-timeout",
            "ruff",
            "selenium",
            "skyfield",
            "types-PyYAML",
        ],
    },
    entry_points={"console_scripts": ["orbitgate = orbitgate.cli.main:main"]},
)
