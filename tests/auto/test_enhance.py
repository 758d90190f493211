import numpy as np
import pytest
import sunpy.map
from batch_files import write_frame, write_frames
from numpy.testing import assert_array_equal
from scenes import any_warnings, corona, corona_map, load_quietly

import sunkit_enhance
from sunkit_enhance import compare, enhance, load, movie, process, provenance, wow
from sunkit_enhance._batch.outlook import automatic_choices
from sunkit_enhance._cli import main
from sunkit_enhance._engine.chain import as_chain

C2 = {"telescop": "SOHO", "instrume": "LASCO", "detector": "C2"}
BACKGROUND_OUT = ["subtract_background", "despike", "wow"]


def steps(result):
    return [step.name for step in provenance(result)]


@pytest.fixture
def raw(tmp_path):
    """Simulated raw coronagraph frames over eight hours."""
    paths = []
    for number in range(5):
        data, date = corona((96, 96), radius=8, seed=number), f"2020-01-01T0{2 * number}:00:00"
        scale = {"cdelt1": 120.0, "cdelt2": 120.0, "date-obs": date}
        paths.append(write_frame(tmp_path / "c2" / f"{number}.fits", 0, data, **C2, **scale))
    return paths


@pytest.mark.parametrize(
    ("name", "chain"),
    [
        ("aia_171_flare", ["wow"]),
        ("c3_raw", BACKGROUND_OUT),
        ("c2_venus", BACKGROUND_OUT),
        ("cor2_sequence", ["wow"]),
        ("c2_polarised", ["combine_polarizers", "wow"]),
        ("punch_simulated.fits", ["combine_polarizers", "wow"]),
        ("c3_level1.fts", ["wow"]),
        ("c3_day", ["wow"]),
        ("eclipse/2017.jpg", ["eclipse_picture"]),
    ],
)
def test_each_kind_of_real_data_gets_its_chain(observations, name, chain):
    ((choice, _),) = automatic_choices(observations / name, {})
    assert [step.name for step in choice.chain.steps] == chain


def test_it_says_what_it_chose_and_records_the_real_steps(raw, caplog):
    results = enhance(raw[0].parent)
    assert "The 5 frames are from a coronagraph, in raw counts. Chose subtract_background, then despike" in caplog.text
    assert steps(results[2]) == BACKGROUND_OUT
    assert steps(enhance(raw[0])) == ["wow"]
    assert "a sequence of four hours or more would show far more" in caplog.text


def test_a_batch_and_its_settings_file_give_the_same_bits(raw, tmp_path):
    expected = enhance(raw[0].parent, settings=tmp_path / "s.toml")
    for number, chain in enumerate(["auto", enhance, tmp_path / "s.toml"]):
        written = process(raw, chain, tmp_path / str(number)).written
        for path, result in zip(written, expected, strict=True):
            assert_array_equal(load(path).data, result.data)
    assert process(raw, "auto", tmp_path / "0").skipped[0].name == "0_auto.fits"
    with pytest.raises(FileExistsError, match=r"s\.toml exists"):
        enhance(raw[0], settings=tmp_path / "s.toml")


def test_each_channel_of_a_mixed_sequence_is_enhanced_apart():
    maps = [corona_map(seed=n, wavelnth=(171, 304)[n % 2], **{"date-obs": f"2020-01-01T00:0{n}:00"}) for n in range(4)]
    results = enhance(sunpy.map.MapSequence(maps))
    assert_array_equal(results[3].data, wow(sunpy.map.MapSequence(maps[1::2]))[1].data)


def test_a_recipe_that_cannot_run_gives_way_to_a_simpler_one(raw, tmp_path, caplog):
    tiny = [
        write_frame(tmp_path / f"{n}.fits", 0, corona((3, 3), seed=n), **C2, **{"date-obs": f"2020-01-0{n}T00:00:00"})
        for n in (1, 2, 3)
    ]
    whole = {"annulus": (0, np.inf)}
    assert steps(enhance([load(path) for path in tiny], **whole)[0]) == ["wow"]
    assert movie(tiny, tmp_path / "a.gif", timestamp=False, **whole).frames == 3
    assert caplog.text.count("a simpler chain is tried") == 2


def test_a_picture_with_no_moon_gets_wow(caplog):
    picture = corona().astype("f4")
    assert_array_equal(enhance(picture), wow(picture))
    assert "shows no total eclipse" in caplog.text
    assert enhance(np.stack([picture] * 2)).shape == (2, *picture.shape)


def test_a_photograph_of_an_eclipse_gets_the_pipelines_picture(observations):
    with any_warnings():
        picture = enhance(load_quietly(observations / "eclipse" / "2017.jpg")[::4, ::4], channel_axis=-1)
    middle = picture[len(picture) // 2]
    assert picture.shape[2] == 3
    assert middle[len(middle) // 2].mean() < 0.2 < middle.mean(axis=1).max()


def test_auto_stands_wherever_a_filter_is_named():
    figure = compare(corona_map(), ["auto", "wow"])
    assert_array_equal(*(axes.images[0].get_array() for axes in figure.axes[1:]))
    assert sunkit_enhance.explore(corona_map(), "auto").call == "sunkit_enhance.wow(image)"
    assert_array_equal(*(sunkit_enhance.composite([corona_map()], name).data for name in ("auto", "wow")))
    with pytest.raises(TypeError, match="takes no blend="):
        as_chain("auto", {"blend": 0.5})


def test_the_command_needs_only_a_file_or_a_folder(raw, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["auto", "c2/0.fits"]) == main(["auto", "c2", "--save-settings", "c2.toml"]) == 0
    assert "Wrote c2_auto.mp4: 5 frames, 2.5 s." in capsys.readouterr().out
    assert load("0_auto.png").shape == (96, 96, 3)
    assert as_chain("c2.toml").label == "_".join(BACKGROUND_OUT)
    write_frames(tmp_path / "c2", 2)
    assert main(["auto", "c2"]) == 0
    assert len(list((tmp_path / "c2_auto").glob("*_auto.png"))) == 7


def test_the_command_leaves_nothing_behind_for_a_missing_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["auto", "absent.fits"]) == 1
    assert "absent.fits does not exist" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
