"""What `atomic_path` replaces, and what it leaves alone."""

import os

import pytest

from liefusion_ros.formats.atomic import atomic_path

METADATA = "rosbag2_bagfile_information: {}"


def write(path, force=False, meanwhile=lambda: None):
    with atomic_path(path, force) as draft:
        draft.write_text("new")
        meanwhile()


def test_nothing_appears_until_the_block_ends(tmp_path):
    with atomic_path(tmp_path / "out.csv", False) as draft:
        draft.write_text("new")
        assert not (tmp_path / "out.csv").exists()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "new")]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    path = tmp_path / "out"
    with pytest.raises(ValueError, match="--force"):
        write(path, meanwhile=lambda: path.write_text("theirs"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


@pytest.mark.parametrize(
    "files",
    [
        {"notes.txt": ""},
        {"monday.mcap": "", "tuesday.mcap": ""},
        {"metadata.yaml": "author: someone"},
        {"metadata.yaml": METADATA, "bag.db3": "", "notes.txt": ""},
    ],
)
def test_force_spares_a_folder_that_is_not_just_a_bag(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match="not even --force"):
        write(tmp_path, force=True)
    assert {path.name for path in tmp_path.iterdir()} == set(files)


def test_force_replaces_a_link_and_not_the_bag_behind_it(tmp_path):
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag/metadata.yaml").write_text(METADATA)
    (tmp_path / "latest").symlink_to("bag")
    write(tmp_path / "latest", force=True)
    assert (tmp_path / "latest").read_text() == "new"
    assert (tmp_path / "bag/metadata.yaml").exists()


def test_force_spares_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="not a regular file"):
        write(tmp_path / "pipe", force=True)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"cannot write in .*nowhere: No such file"):
        write(tmp_path / "nowhere/out.csv")
