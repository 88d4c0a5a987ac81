"""Output never harms what was there."""

import os
import stat
import subprocess
import sys
import threading

import pytest
from support import RATINGS, capped

import tetradlogit as tl

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's permissions, devices and limits")
FIT = ["-m", "tetradlogit", "fit", RATINGS, "--formula", "rating ~ desk_distance"]


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_saving_again_keeps_the_permissions_and_any_link(clean, tmp_path, mode):
    (path := tmp_path / "fit.json").write_text("old")
    path.chmod(mode)
    (link := tmp_path / "link.json").symlink_to(path)
    if os.geteuid() == 0:
        os.chown(path, 1234, 5678)
    before = path.stat()
    clean.save(link)
    assert (stat.S_IMODE(path.stat().st_mode), path.stat().st_uid, path.stat().st_gid) == (
        mode,
        before.st_uid,
        before.st_gid,
    )
    assert link.is_symlink()
    assert tl.load(path).nobs == clean.nobs
    assert sorted(tmp_path.iterdir()) == [path, link]


def test_a_read_only_file_is_left_alone(clean, tmp_path):
    (path := tmp_path / "table.tex").write_text("final")
    path.chmod(0o444)
    for write in (clean.save, lambda path: tl.table(clean, path)):
        with pytest.raises(tl.DataError, match="is read-only"):
            write(path)
    assert path.read_text() == "final"


@pytest.mark.slow
def test_a_full_disk_leaves_the_old_file_and_says_why(tmp_path):
    (path := tmp_path / "fit.json").write_text("old")
    done = capped(*FIT, "--save", path, file_size=200)
    assert (done.returncode, path.read_text(), list(tmp_path.iterdir())) == (1, "old", [path])
    assert "cannot be written: File too large" in done.stderr
    with open("/dev/full", "w") as full:
        done = capped(*FIT, stdout=full)
    assert done.stderr.startswith("error: Standard output cannot be written: No space left")
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)


@pytest.mark.parametrize(
    ("name", "mode"), [("/dev/stdout", "a"), ("/dev/stdout", "w"), ("/dev/fd/1", "a"), ("log", "a")]
)
@pytest.mark.slow
def test_a_log_keeps_what_it_had_and_gains_both_outputs(tmp_path, name, mode):
    with open(tmp_path / "log", mode) as log:
        log.write("first line\n")
        log.flush()
        assert capped(*FIT, "--save", name, stdout=log, cwd=tmp_path).returncode == 0
    text = (tmp_path / "log").read_text()
    assert text.startswith('first line\n{\n "format"')
    assert "}\nPooled tetrad logit" in text


@pytest.mark.slow
def test_pipes_and_devices_are_written_to(clean, tmp_path):
    done = capped(
        *FIT, "--dyad-scores", "/dev/stdout", "--save", "/dev/null", "--predict", "/dev/null", stdout=subprocess.PIPE
    )
    assert done.stdout.startswith("sender,receiver,desk_distance\n")
    assert stat.S_ISCHR(os.stat("/dev/null").st_mode)
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    (reader := threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)).start()
    clean.save(pipe)
    reader.join(20)
    assert '"tetradlogit result"' in received[0]
    assert pipe.is_fifo()
