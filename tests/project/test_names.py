"""One name means one thing."""

import ast
from collections import Counter

import elastoscope
from studies import ROOT


def test_no_two_classes_share_a_name_unless_it_is_public():
    modules = [ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.glob("src/elastoscope/**/*.py")]
    counts = Counter(node.name for module in modules for node in module.body if isinstance(node, ast.ClassDef))
    assert len(counts) > 100
    assert {name for name, count in counts.items() if count > 1} <= set(elastoscope.__all__)
