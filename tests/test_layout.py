"""The rules of docs/architecture.md that a linter does not hold."""

import ast
import re
from collections import Counter
from pathlib import Path

import ridgequad as rq

PACKAGE = Path(rq.__file__).parent
ROOT = Path(__file__).parents[1]
FOLDERS = [init.parent.relative_to(PACKAGE) for init in PACKAGE.glob("*/**/__init__.py")]
NODES = [
    node
    for file in [*PACKAGE.rglob("*.py"), *PACKAGE.glob("*.pyi")]
    for node in ast.walk(ast.parse(file.read_text("utf-8")))
]


def repeated(names):
    """A leading underscore makes no difference to a reader."""
    return {name for name, count in Counter(x.lstrip("_") for x in names).items() if count > 1}


def test_no_folder_is_more_than_two_deep():
    assert max(len(folder.parts) for folder in FOLDERS) <= 2


def test_no_two_folders_share_a_name():
    assert not repeated(folder.name for folder in FOLDERS)


def test_no_two_classes_share_a_name():
    assert not repeated(node.name for node in NODES if isinstance(node, ast.ClassDef))


def test_the_architecture_page_has_every_folder():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    assert [x.name for x in FOLDERS if len(x.parts) == 1 and f"`{x.name}`" not in page] == []


def test_modules_keep_out_of_each_others_private_fields():
    """What remains is what Python and SciPy offer in no other way, and the one door to a face."""
    of_named_tuples = ("_replace", "_asdict", "_fields", "_make")  # public, despite their names
    uses = {
        node.attr
        for node in NODES
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and node.attr not in of_named_tuples
        and ast.unparse(node.value) not in ("self", "cls", "super()")
        and ast.unparse(node) != "face._record"
    }
    assert uses <= {"_getframe", "_pdf", "_hbins", "_hpdf"}


def test_a_calibrated_constant_names_its_benchmark():
    for file in PACKAGE.rglob("*.py"):
        text = file.read_text("utf-8")
        for found in re.finditer(r"(?i)\bcalibrated\b", text):
            lines = text[text.rfind("\n", 0, found.start()) + 1 :].splitlines()[:3]
            paths = re.findall(r"(?:bench|tests)/[\w/]+\.py", " ".join(lines))
            assert paths, f"{file.name}: {lines[0]}"
            assert all((ROOT / path).exists() for path in paths), paths
