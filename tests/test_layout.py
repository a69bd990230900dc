"""The rules of docs/architecture.md that a linter does not hold."""

import ast
from pathlib import Path

import ridgequad as rq

PACKAGE = Path(rq.__file__).parent


def test_no_folder_is_more_than_two_deep():
    for init in PACKAGE.rglob("__init__.py"):
        assert len(init.parent.relative_to(PACKAGE).parts) <= 2, init.parent


def test_modules_keep_out_of_each_others_private_fields():
    """What remains is what SciPy's objects offer in no other way."""
    uses = [
        f"{file.name}: {ast.unparse(node)}"
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and ast.unparse(node.value) not in ("self", "cls")
    ]
    assert len(uses) <= 25, uses
