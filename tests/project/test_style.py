"""The source stays plain enough to check. docs/developing.md gives the rules."""

import ast
from collections import Counter

from support import ROOT

SOURCES = sorted((ROOT / "toolkit").rglob("*.py"))


def is_text(node):
    return isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str)


def fault(node):
    if isinstance(node, ast.NamedExpr):
        return "an assignment within an expression"
    if isinstance(node, ast.Assign):
        is_parallel = isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
        if is_parallel or len(node.targets) > 1:
            return "several assignments on a line"
    is_product = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
    if is_product and (is_text(node.left) or is_text(node.right)):
        return "a text times a flag"
    if isinstance(node, ast.IfExp) and isinstance(node.orelse, ast.IfExp):
        return "a chain of conditions in one expression"
    return None


def test_one_step_to_a_line():
    found = []
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if fault(node):
                found.append(f"{path.relative_to(ROOT)}:{node.lineno}: {fault(node)}")
    assert found == []


def test_no_file_name_stands_twice():
    names = Counter(path.name for path in SOURCES if not path.name.startswith("__"))
    assert [name for name, count in names.items() if count > 1] == []
