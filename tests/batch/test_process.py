import errno
import os
import shutil
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import sunpy.map
from astropy.io import fits
from batch_files import SHAPE, data_in, write_frame, write_frames
from PIL import Image
from scenes import corona

import sunkit_enhance
from sunkit_enhance import load, process, wow
from sunkit_enhance._batch.workers import open_workers
from sunkit_enhance._kernels.threads import limit_threads, thread_count


@pytest.fixture
def day(tmp_path):
    return write_frames(tmp_path / "in", 4)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def counts(report):
    return len(report.written), len(report.skipped), len(report.failed)


def sequence(paths):
    return sunpy.map.MapSequence([load(path) for path in paths])


def assert_same(paths, maps):
    assert len(paths) == len(maps)
    for path, expected in zip(paths, maps, strict=True):
        np.testing.assert_array_equal(load(path).data, expected.data)


def test_a_chain_on_files_gives_the_bits_of_a_sequence_in_memory(tmp_path, out):
    paths = [write_frame(tmp_path / f"{9 - n}.fits", n, exptime=2.0 + n % 2) for n in range(7)]
    report = process(tmp_path, [sunkit_enhance.despike, ("wow", {"blend": 0.9})], out, annulus=(0.5, 2))
    expected = wow(sunkit_enhance.despike(sequence(paths), annulus=(0.5, 2)), blend=0.9, annulus=(0.5, 2))
    assert report.written[0] == out / "9_despike_wow.fits"
    assert_same(report.written, expected)
    assert sunkit_enhance.provenance(load(report.written[1])) == sunkit_enhance.provenance(expected[1])


def test_independent_files_are_fitted_alone(day, out):
    process(day, "wow", out)
    assert_same(process(day, "wow", out, independent=True).written, [wow(load(path)) for path in day])
    assert counts(process(day, "wow", out, independent=True)) == (0, 4, 0)


@pytest.mark.parametrize("other", [{"wavelnth": 193}, {"telescop": "PROBA2", "instrume": "SWAP"}, {"polar": 120}])
def test_channels_do_not_share_a_reference(day, out, other):
    others = write_frames(day[0].parent, 3, start=20, **other)
    assert_same(process(day[0].parent, "wow", out).written, [*wow(sequence(day)), *wow(sequence(others))])


def test_sirgraf_takes_all_files_as_one_sequence(day, out):
    assert_same(process(day[:3], "sirgraf", out).written, sunkit_enhance.sirgraf(sequence(day[:3])))
    assert counts(process(day[:3], "sirgraf", out)) == (0, 3, 0)
    assert_same(process(day, "sirgraf", out).written, sunkit_enhance.sirgraf(sequence(day)))


def test_a_cube_gives_a_file_a_frame(tmp_path, out):
    data = np.stack([corona(SHAPE, radius=10, seed=n) * (1 + n) for n in range(3)])
    cube = write_frame(tmp_path / "cube.fits", data=data, ctype3="TIME", cdelt3=12.0, cunit3="s")
    report = process(cube, "wow", out)
    assert report.written[2].name == "cube_wow_0002.fits"
    assert_same(report.written, wow(load(cube)))
    report.written[1].unlink()
    assert process(cube, "wow", out).written == report.written[1:2]
    assert_same(report.written, wow(load(cube)))


def test_pictures_and_plain_fits_come_out_the_right_way_up(tmp_path, out):
    picture = corona(SHAPE, center=(20, 8), radius=5, brightness=150).astype(np.uint8)
    Image.fromarray(picture).save(tmp_path / "a.png")
    fits.writeto(tmp_path / "b.fits", picture[::-1])
    fits.writeto(tmp_path / "c.fits", np.stack([picture[::-1]] * 3))
    Image.fromarray(np.dstack([picture] * 3)).save(tmp_path / "d.tif")
    report = process(tmp_path, "despike", out, format="png")
    assert counts(report) == (4, 0, 0)
    for path in report.written:
        assert np.corrcoef(np.ravel(Image.open(path).convert("L")), picture.ravel())[0, 1] > 0.99


@pytest.mark.parametrize("kind", ["fits", "png", "jpeg", "tiff"])
def test_a_second_run_does_only_what_is_missing(day, out, kind):
    first = process(day, "wow", out, format=kind)
    lost = first.written[2].read_bytes()
    first.written[2].unlink()
    second = process(day, "wow", out, format=kind, blend=0.0, edge_aware=True)
    assert (second.written, len(second.skipped)) == (first.written[2:3], 3)
    assert first.written[2].read_bytes() == lost


def test_other_settings_a_changed_input_and_overwrite_are_done_again(day, out):
    mask = np.zeros(SHAPE, bool)
    process(day, "wow", out, mask=mask)
    assert counts(process(day, "wow", out, mask=mask.copy())) == (0, 4, 0)
    mask[20, 20] = True
    assert counts(process(day, "wow", out, mask=mask)) == (4, 0, 0)
    assert counts(process(day, "wow", out, denoise=(5, 2))) == (4, 0, 0)
    write_frame(day[1], 30)
    assert process(day, "wow", out, denoise=[5.0, 2.0]).written == [out / "f1_wow.fits"]
    assert counts(process(day, "wow", out, denoise=(5, 2), overwrite=True)) == (4, 0, 0)


def test_added_files_follow_the_earlier_reference(day, out):
    process(day, "wow", out)
    added = write_frames(day[0].parent, 6, start=20)
    assert counts(process(day + added, "wow", out)) == (6, 4, 0)
    steps = [sunkit_enhance.provenance(load(path)) for path in out.iterdir()]
    assert all(step == steps[0] for step in steps)
    assert len({load(path).meta["enh_vmax"] for path in out.iterdir()}) == 1


def test_results_of_separate_runs_are_brought_into_line(day, out):
    process(day[:3], "wow", out)
    process(day[3], "wow", out)
    assert process(day, "wow", out).written == [out / "f3_wow.fits"]


def test_moved_files_are_still_up_to_date(day, out, tmp_path):
    process(day, "wow", out)
    moved = day[0].parent.rename(tmp_path / "moved")
    assert counts(process(moved, "wow", out.rename(tmp_path / "kept"))) == (0, 4, 0)


def test_a_file_that_someone_else_made_is_kept(day, out):
    theirs = write_frame(out / "f1_wow.fits").read_bytes()
    report = process(day, "wow", out)
    assert counts(report) == (3, 0, 1)
    assert "f1_wow.fits exists, and no batch made it" in report.failed[day[1]]
    assert (out / "f1_wow.fits").read_bytes() == theirs
    assert counts(process(day, "wow", out, overwrite=True)) == (4, 0, 0)


def test_results_among_their_inputs(day):
    folder = day[0].parent
    process(folder, "wow", folder)
    assert counts(process(folder, "wow", folder)) == (0, 4, 0)
    theirs = write_frame(folder / "f0_wow.fits").read_bytes()
    assert "which is an input" in process(folder, "wow", folder, overwrite=True).failed[day[0]]
    assert (folder / "f0_wow.fits").read_bytes() == theirs


def test_inputs_of_one_name_each_keep_a_result(tmp_path, out):
    paths = [write_frame(tmp_path / name, n) for n, name in enumerate(["a/x.fits", "b/x.fits", "b/X.fts"])]
    for path in paths[:2]:
        process(path, "wow", out, independent=True, overwrite=True)
    report = process(paths, "wow", out, independent=True)
    assert counts(report) == (1, 2, 0)
    assert_same(report.skipped + report.written, [wow(load(path)) for path in paths])
    assert len({path.name.lower() for path in process(paths, "wow", tmp_path / "fresh").written}) == 3


def test_odd_names_patterns_and_folders(tmp_path, out):
    names = ["a b.fits", "12:00.FTS", "-x.fits", "säule☉.fits", "x[1].fits", "efz.000010", "é" * 124 + ".fits"]
    for minute, name in enumerate(names):
        write_frame(tmp_path / "in" / name, minute)
    (tmp_path / "in" / "notes.txt").write_text("no image")
    (tmp_path / "in" / ".hidden.fits").write_text("no image")
    report = process([tmp_path / "i?", str(tmp_path / "in" / "x[1].fits"), tmp_path / "**" / "*.FTS"], "wow", out)
    assert counts(report) == (len(names), 0, 0)
    assert [path.name for path in report.written[:6]] == [
        f"{stem}_wow.fits" for stem in ("a b", "12:00", "-x", "säule☉", "x[1]", "efz.000010")
    ]


def test_bad_files_are_named_and_the_rest_go_on(day, out, caplog):
    folder = day[0].parent
    bad = [folder / "missing.fits", folder / "empty.fits", folder / "cut.fits"]
    bad[1].touch()
    bad[2].write_bytes(day[0].read_bytes()[:5000])
    bad += [write_frame(folder / f"blank{n}.fits", 2 + n, np.full(SHAPE, np.nan)) for n in range(2)]
    report = process(day + bad, "wow", out)
    assert (len(report.written), set(report.failed)) == (4, set(bad))
    assert all(str(path) in caplog.text and report.failed[path].count(path.name) == 1 for path in bad)
    assert len({load(path).meta["enh_vmax"] for path in report.written}) == 1


def test_what_load_assumes_is_said_once(tmp_path, out, caplog):
    process(write_frames(tmp_path, 3, bunit="furlong-ish"), "wow", out)
    assert caplog.text.count("furlong-ish") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"filter": "woow"}, "Did you mean 'wow'"),
        ({"filter": None}, "names no filter"),
        ({"filter": 3}, "must be one of this package's filters"),
        ({"blend": 2}, "blend=2 must be"),
        ({"annulus": (3, 2)}, "inner below outer"),
        ({"denois": None}, "Did you mean 'denoise'"),
        ({"filter": ["despike", "wow"], "blend": 0.5}, "no single filter"),
        ({"filter": "sirgraf", "independent": True}, "no sequence"),
        ({"format": "bmp"}, "format='bmp' must be one of"),
        ({"jobs": 0}, "jobs=0 must be"),
        ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "no effect with a scheduler"),
        ({"scheduler": ""}, "must be a Dask client"),
        ({"paths": []}, "paths is empty"),
        ({"paths": [3]}, "paths=3 must be a file"),
        ({"paths": "nothing*.fits"}, "matches no image"),
    ],
)
def test_mistakes_are_refused_before_any_work(out, arguments, message):
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        process(**{"paths": "a.fits", "filter": "wow", "out_dir": out} | arguments)
    assert not out.exists()


def test_a_folder_that_cannot_be_written_is_refused(day):
    with pytest.raises(OSError, match=r"f0\.fits is a file"):
        process(day, "wow", day[0])
    with pytest.raises(OSError, match="below could not be written"):
        process(day, "wow", day[0] / "below")


def test_a_full_disk_stops_the_run_and_loses_nothing(day, out, monkeypatch):
    process(day, "wow", out)
    before = data_in(out)

    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match=r"No space left.*What was finished is kept"):
            process(day, "wow", out, blend=0.5)
    assert (data_in(out), len(list(out.iterdir()))) == (before, 4)


KILLED_WHILE_WRITING = """
import os, signal, sys, sunkit_enhance
count = []
def lose_half_of_the_third(file):
    count.append(file)
    if len(count) == 3:
        os.ftruncate(file, os.fstat(file).st_size // 2)
        os.kill(os.getpid(), signal.SIGKILL)
os.fsync = lose_half_of_the_third
sunkit_enhance.process(sys.argv[1], "wow", sys.argv[2], jobs=1)
"""


def test_a_killed_run_leaves_only_whole_results_and_the_next_completes_it(day, out, tmp_path):
    process(day, "wow", tmp_path / "whole")
    whole = data_in(tmp_path / "whole")
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, day[0].parent, out]).returncode
    assert data_in(out) == dict(list(whole.items())[:2])
    (stale,) = out.glob(".partial-*")
    young = shutil.copy(stale, out / f".partial-{'0' * 16}.fits")
    os.utime(stale, (time.time() - 7200,) * 2)
    assert counts(process(day, "wow", out)) == (2, 2, 0)
    assert data_in(out) == whole
    assert list(out.glob(".partial-*")) == [young]


@pytest.mark.parametrize(
    ("cores", "jobs", "tasks", "at_once", "threads"),
    [(4, None, 8, 4, 1), (4, 2, 8, 2, 2), (4, None, 1, 1, 4), (64, None, 16, 8, 8), (12, None, 12, 6, 2)],
)
def test_the_cores_are_shared_among_the_files(cores, jobs, tasks, at_once, threads):
    together = threading.Barrier(at_once)

    def task():
        together.wait(20)
        return threading.get_ident(), thread_count()

    with limit_threads(cores), open_workers(jobs, None) as workers:
        idents, counts = zip(*workers.run([task] * tasks), strict=True)
    assert len(set(idents)) == at_once
    assert counts == (threads,) * (tasks - at_once) + (cores,) * at_once  # the last take the cores that fall idle


def test_workers_keep_only_a_few_results_ahead():
    started = []
    with open_workers(2, None) as workers:
        next(workers.run([lambda: started.append(1)] * 100))
    assert len(started) <= 6


def test_a_terminal_gets_a_progress_bar(day, out, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    process(day, "wow", out, progress=False)
    assert capsys.readouterr().err == ""
    process(day, "wow", out, overwrite=True)
    assert "4/4" in capsys.readouterr().err


def test_local_cores_need_no_dask(day, out, monkeypatch):
    for name in ("dask", "distributed"):
        monkeypatch.setitem(sys.modules, name, None)
    assert counts(process(day, "wow", out)) == (4, 0, 0)
    with pytest.raises(ImportError, match=r"pip install .dask\[distributed\]"):
        process(day, "wow", out, scheduler="tcp://127.0.0.1:1")
