"""Ray folders, as ray tracers write them and as people edit them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from momp import InputError
from momp.channel.ray_files import read_ray_folder

RAY = "90 2e-8 -70 0 0 90 30"
FILES = {
    "AP_pos.txt": "AP positions (x y z)\n0 0 2\n1 0 2\n",
    "UE_pos.txt": "UE positions (x y z)\n3 1 1.3\n4 1 1.3\n",
    "AP_selected.txt": "AP selected\n0 1\n",
    "Info_selected.txt": f"{RAY}\n0 3e-8 -80 10 20 30 40\n<ue>\n{RAY}\n",
}
EDITS = {
    "as written": str.encode,
    "CRLF and a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no headers": lambda text: (text.partition("\n")[2] if text[0].isalpha() else text).encode(),
    "comments": lambda text: ("3D rays, run 2\n" + text + "# 1 2 3\n").encode(),
    "commas": lambda text: text.replace(" ", ", ").encode(),
    "outer separators": lambda text: (f"<UE>\n{text}<ue>" if "<" in text else text).encode(),
}


def read(folder, edit=str.encode, **replaced):
    for name, text in FILES.items():
        (folder / name).write_bytes(edit(replaced.get(name.removesuffix(".txt"), text)))
    return read_ray_folder(folder)


@pytest.mark.parametrize("edit", EDITS)
def test_forms(tmp_path, edit):
    data = read(tmp_path, EDITS[edit])
    assert data.aps.tolist() == [[0, 0, 2], [1, 0, 2]]
    assert data.positions.tolist() == [[3, 1, 1.3], [4, 1, 1.3]]
    assert (data.serving, list(map(len, data.rays))) == ((0, 1), [2, 1])
    rays = data.rays[1]
    np.testing.assert_allclose([rays.gain[0], rays.delay_s[0]], [1e-5j, 2e-8])
    np.testing.assert_allclose(rays.ue_direction, [[1, 0, 0]])
    np.testing.assert_allclose(rays.ap_direction, [[0, 0.75**0.5, 0.5]], atol=1e-12)


def test_a_position_with_no_rays(tmp_path):
    assert list(map(len, read(tmp_path, Info_selected=f"<ue>\n{RAY}").rays)) == [0, 1]


@pytest.mark.parametrize(
    ("replaced", "cause"),
    [
        ({"Info_selected": f"n/a 2e-8 -70 0 0 90 30\n{RAY}\n<ue>\n{RAY}"}, "line 1 holds 'n/a"),
        ({"Info_selected": f"{RAY}\n<ue>\n90 2e-8"}, "line 3 has 2 numbers, but needs 7"),
        ({"Info_selected": f"{RAY}\n<ue>\n90 20 -70 0 0 90 30"}, "line 3 is out of range"),
        ({"Info_selected": RAY}, "covers 1 positions, but UE_pos.txt has 2"),
        ({"UE_pos": "nan 1 1\n4 1 1"}, "line 1 holds 'nan"),
        ({"UE_pos": ""}, "holds no positions"),
        ({"AP_selected": "0 2"}, "names AP 2"),
    ],
)
def test_bad_files(tmp_path, replaced, cause):
    with pytest.raises(InputError, match=f"{next(iter(replaced))}.txt: {cause}"):
        read(tmp_path, **replaced)


@given(st.sampled_from(list(FILES)), st.integers(0, 60), st.text("01.-e, \n<x", max_size=4))
def test_any_slip_gives_rays_or_an_input_error(tmp_path_factory, name, place, slip):
    text = FILES[name][:place] + slip + FILES[name][place + 1 :]
    with suppress(InputError):
        data = read(tmp_path_factory.mktemp("rays"), **{name.removesuffix(".txt"): text})
        assert len(data.rays) == len(data.positions) == len(data.serving)


def test_the_office(office):
    data = read_ray_folder(office)
    assert (len(data.rays), set(data.serving)) == (218, {0, 1})
