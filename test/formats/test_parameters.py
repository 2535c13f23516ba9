"""Parameter files."""

from pathlib import Path

import pytest

from liefusion_ros.formats.parameters import Section, load_settings

BODY = """\
  ros__parameters:
    rate: 30
    sources: [a]
    a:
      topic: /a  # Über dem Mast.
      axes: [x, y]
      stddev: [1e-2, 0.01, 0, 0, 0, 0]
"""


def load(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "robot.yaml"
    path.write_bytes(text.encode(encoding))
    return load_settings(path, **options)


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "config").glob("*.yaml")), ids=lambda p: p.name
)
def test_every_example_loads_without_a_warning(path):
    assert load_settings(path).notes == ()


@pytest.mark.parametrize(
    "section", ["liefusion", "/liefusion", "/**", "/**/liefusion", "/robot/liefusion"]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_sections_and_encodings_give_the_same_settings(tmp_path, section, encoding):
    settings = load(tmp_path, f"{section}:\n{BODY}".replace("\n", "\r\n"), encoding)
    assert settings.rate == 30.0
    assert settings.sources[0].axes == ("x", "y")
    assert settings.sources[0].stddev == (0.01, 0.01, 0, 0, 0, 0)


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [("liefusion", True), ("/a/b/liefusion", True), ("/a/*/liefusion", True), ("/a/**", True),
     ("/*/liefusion", False), ("/c/liefusion", False), ("/**/ekf", False)],
)  # fmt: skip
def test_sections_match_a_namespaced_node_as_in_ros(pattern, matches):
    assert Section(pattern, {}, "").applies_to("liefusion", "/a/b") == matches


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"ekf_node:\n{BODY}", "has parameters for 'ekf_node', but this node is 'liefusion'"),
        (f"liefusion:\n{BODY}".replace("__", "_"), "two underscores"),
        (f"liefusion:\n{BODY}    rate: 5\n", "line 9: 'rate' is given twice"),
        (f"liefusion:\n{BODY}  gate: 0\n", "'gate' must be a key indented under"),
        (f"liefusion:\n{BODY}\tgate: 0\n", "line 9.*tabs"),
        (f"liefusion:\n{BODY}    gates: 0\n", "Did you mean 'gate'"),
        ("", "has no parameters"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        load(tmp_path, text)


def test_a_wildcard_section_may_hold_other_nodes_parameters(tmp_path):
    settings = load(tmp_path, f"/**:\n{BODY}    gates: 0\n")
    assert settings.notes == ("ignored the unknown parameter 'gates'. Did you mean 'gate'?",)


def test_another_nodes_section_can_be_asked_for(tmp_path):
    assert load(tmp_path, f"front:\n{BODY}", node="front", method="jac").method == "jac"


@pytest.mark.parametrize(
    ("usual", "typed"),
    [
        ("liefusion:", "Robot 2, after the move\n\nliefusion:"),
        ("[1e-2, 0.01, 0, 0, 0, 0]", "[0,01; 0,01; 0; 0; 0; 0]"),
        ("[1e-2, 0.01, 0, 0, 0, 0]", "[0.01,0.01,0,0,0,0]"),
        ("[1e-2, 0.01, 0, 0, 0, 0]", "[0.01,0.01,0, 0,0,0]"),
        ("rate: 30", "rate: 30,0"),
        ("rate: 30", "rate:\xa030"),
    ],
)
def test_a_title_or_plain_decimal_commas_give_the_same_settings(tmp_path, usual, typed):
    text = f"liefusion:\n{BODY}"
    assert load(tmp_path, text.replace(usual, typed)) == load(tmp_path, text)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("[0,1, 0,2, 0,3]", r"decimal commas.*write \[0.1, 0.2, 0.3\]"),
        ("[0,1, 0.2, 0.3, 0.4, 0.5]", "decimal commas"),
        ("[0,05,0,05,0,05]", "starts with 0"),
        ("1,000", "decimals or thousands"),
    ],
)
def test_an_ambiguous_comma_is_refused_with_its_line(tmp_path, value, cause):
    text = f"liefusion:\n{BODY}".replace("[1e-2, 0.01, 0, 0, 0, 0]", value)
    with pytest.raises(ValueError, match=f"robot.yaml: line 8: .*{cause}"):
        load(tmp_path, text)
