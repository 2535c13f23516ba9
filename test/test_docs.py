"""The manual's commands, snippets, links and tables, against the product."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from liefusion_ros.cli.main import main, parser
from liefusion_ros.formats import load_settings
from liefusion_ros.fusion import STATES
from liefusion_ros.fusion.intake.source import DROP_REASONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
README, TUTORIAL = PAGES[0], ROOT / "docs" / "tutorial.md"
NUMBER = re.compile(r"\d+(?:\.\d+)?")
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for language, text in found if language in languages]


def commands(page, *languages):
    lines = [
        shlex.split(line, comments=True)
        for text in blocks(page, *languages)
        for line in text.splitlines()
        if line.startswith("liefusion ")
    ]
    return [words[1:] for words in lines]


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """As the top folder of a fresh clone is, for the manual's commands."""
    shutil.copytree(ROOT / "config", tmp_path / "config")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def short_sample(tmp_path_factory):
    path = tmp_path_factory.mktemp("sample") / "robot_bag"
    assert main(["sample", "--seconds", "12", "--output", str(path)]) == 0
    return path


@pytest.fixture
def users_folder(empty_folder, short_sample):
    """With the bag and the parameter file that the manual speaks of."""
    shutil.copy("config/outdoor_gnss.yaml", "robot.yaml")
    shutil.copytree(short_sample, "robot_bag")


def assert_shown(printed, shown):
    """The same words, and the same numbers but for the last digit, which a machine may change."""
    advice = "the tutorial is out of date: run `make docs`, and read it again"
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split(), advice
    for got, wanted in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        last_digit = 10.0 ** -len(wanted.partition(".")[2])
        assert float(got) == pytest.approx(float(wanted), abs=1.5 * last_digit), advice


def run_the_tutorials_terminals():
    *nodes, listener = blocks(TUTORIAL, "sh")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with ExitStack() as stack:
        for line in nodes:
            command = [sys.executable, "-m", "liefusion_ros.cli", *shlex.split(line)[1:]]
            stack.callback(stack.enter_context(subprocess.Popen(command)).terminate)
        script = ["sh", "-c", f"exec {listener}"]
        return subprocess.check_output(
            script, env=os.environ | {"PATH": path}, encoding="utf-8", timeout=120
        )


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.long_runs
def test_the_tutorial_and_the_readme_run_in_order_and_print_what_is_shown(capsys):
    """In one test, because they share their slowest commands."""
    steps, outputs = commands(TUTORIAL, "bash"), blocks(TUTORIAL, "text")
    for words, shown in zip(steps, outputs[: len(steps)], strict=True):
        assert main(words) == 0, words
        assert_shown(capsys.readouterr().out, shown)
    for words in commands(README, "bash"):
        assert words in steps or main(words) == 0, words
    for snippet in blocks(README, "python"):
        exec(snippet, {})
    pytest.importorskip("rclpy", reason="the tutorial's last step needs ROS")
    heard = run_the_tutorials_terminals()
    signed = re.compile(f"-?{NUMBER.pattern}")
    assert signed.sub("#", heard) == signed.sub("#", outputs[-1])


@pytest.mark.usefixtures("empty_folder")
def test_the_sample_replaces_only_a_bag_and_only_when_forced(capsys):
    words = ["sample", "--seconds", "1", "--output"]
    assert main([*words, "bag"]) == 0
    assert main([*words, "bag"]) == 2
    assert "pass --force" in capsys.readouterr().err
    assert main([*words, "bag", "--force", "--seed", "1"]) == 0
    assert main([*words, "config", "--force"]) == 2
    assert main(["sample", "--seconds", "nan", "--output", "other"]) == 2
    assert sorted(path.name for path in Path().iterdir()) == ["bag", "config"]
    assert Path("config/fusion.yaml").is_file()


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES[1:] if p != TUTORIAL and blocks(p, "bash", "python", "yaml")],
    ids=lambda path: path.name,
)
@pytest.mark.usefixtures("users_folder")
def test_the_examples_run(page):
    """A `bash` block runs as it stands. One marked `sh` or `text` needs ROS, time or other data."""
    assert len(commands(page, "bash")) == sum(
        len(text.splitlines()) for text in blocks(page, "bash")
    )
    for words in commands(page, "bash"):
        assert main(words) == 0, words
    for snippet in blocks(page, "python"):
        exec(snippet, {})
    for text in blocks(page, "yaml"):
        Path("example.yaml").write_text(text)
        assert load_settings("example.yaml").notes == ()


def test_the_commands_that_cannot_run_here_are_well_formed():
    for words in [words for page in PAGES for words in commands(page, "sh", "text")]:
        assert parser().parse_args(words).command == words[0]


@every_page
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text())
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(
        re.findall(r"docs/[\w-]+\.md", PAGES[0].read_text())
    )


def test_the_page_of_parameters_is_current():
    generated = runpy.run_path(str(ROOT / "build_support" / "parameter_page.py"))["page"]()
    assert (ROOT / "docs" / "parameters.md").read_text() == generated, "run `make docs`"


def test_every_state_and_drop_reason_is_explained():
    for page, names in (("topics.md", STATES), ("troubleshooting.md", DROP_REASONS)):
        assert set(names) <= set(
            re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / page).read_text(), re.MULTILINE)
        )


def test_the_messages_that_troubleshooting_quotes_are_the_products():
    source = " ".join(path.read_text() for path in (ROOT / "liefusion_ros").rglob("*.py"))
    cells = re.findall(
        r"^\| (`.*?) \|", (ROOT / "docs" / "troubleshooting.md").read_text(), re.MULTILINE
    )
    quoted = [text for cell in cells for text in re.findall("`(.*?)`", cell)]
    assert [text for text in quoted if text not in source] == []
