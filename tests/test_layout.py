"""The source stays easy to find one's way in. `.importlinter` holds its layers."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = [
    path.relative_to(ROOT)
    for folder in ("base", "topologies", "controller", "plugins", "cli")
    for path in (ROOT / folder).rglob("*.py")
]


def test_no_folder_is_crowded_and_the_manual_names_each():
    sizes = Counter(path.parent.as_posix() for path in MODULES if path.name != "__init__.py")
    assert {folder: size for folder, size in sizes.items() if size > 13} == {}
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    assert [folder for folder in sizes if f"`{folder}/`" not in page] == []


def test_no_two_public_classes_share_a_name():
    names = Counter(
        node.name
        for path in MODULES
        for node in ast.parse((ROOT / path).read_bytes()).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_one_module_chooses_between_the_encapsulations():
    asking = [path.name for path in MODULES if b"is_mpls" in (ROOT / path).read_bytes()]
    assert asking == ["encapsulation.py"]
