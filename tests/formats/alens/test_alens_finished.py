import base64
import shutil

import numpy as np
import pytest

from cyto_tools.base.errors import InputError
from cyto_tools.formats.alens import FinishedRun

TYPES = {"f8": "Float64", "f4": "Float32", "i4": "Int32"}


def write_pieces(folder, name, frame, arrays, ranks):
    sources = [f"{name}_r{rank}_{frame}.vtp" for rank in range(ranks)]
    (folder / f"{name}_{frame}.pvtp").write_text("".join(f'<Piece Source="{source}"/>\n' for source in sources))
    for rank, source in enumerate(sources):
        share = {key: np.array(values, dtype)[::-1][rank::ranks] for key, (dtype, values) in arrays.items()}
        text = f'<Piece NumberOfLines="{len(next(iter(share.values())))}">\n'
        for key, values in share.items():
            encoded = base64.b64encode(np.uint32(values.nbytes).tobytes()) + base64.b64encode(values.tobytes())
            text += f'<DataArray Name="{key}" type="{TYPES[arrays[key][0]]}">\n{encoded.decode()}\n</DataArray>\n'
        (folder / source).write_text(text)


def true_x(frame):
    return 0.3 + 0.7 * max(frame - 1, 0)


@pytest.fixture(params=[0, 1, 3], ids=["ascii", "1 rank", "3 ranks"])
def finished(request, folder):
    """Rod 4 crosses the periodic box, 2 um wide, with a motor 0.1 um ahead of its centre."""
    path, ranks = folder({"dt": 1e-7, "timeSnap": 2.5e-7, "aForkKey": 1}), request.param
    for frame in range(12):
        place = path / f"result/result{frame // 5 * 5}-{frame // 5 * 5 + 4}"
        place.mkdir(parents=True, exist_ok=True)
        x, time = true_x(frame) % 2, max(frame - 1, 0) * 2e-7
        ends, heads = [[1, 2, 1, 1, 2, 1.4], [x - 0.2, 1, 1, x + 0.2, 1, 1]], [x + 0.1, 1, 1] * 2
        rods = "".join(f"C {gid} 0.015 {' '.join(map(str, row))} -1\n" for gid, row in zip((9, 4), ends, strict=True))
        (place / f"SylinderAscii_{frame}.dat").write_text(f"2\n{time:.6f}\n{rods}")
        (place / f"ProteinAscii_{frame}.dat").write_text(f"1\n0\nP 0 3 {' '.join(map(str, heads))} 4 -1\n")
        if ranks:
            rod = {"position": ("f8", ends), "gid": ("i4", [9, 4]), "radius": ("f4", [0.015] * 2)}
            motor = {"position": ("f8", [heads]), "idBind": ("i4", [[4, -1]]), "gid": ("i4", [0]), "tag": ("i4", [3])}
            stress = np.outer([12, 36, -6, 1000], np.eye(3))
            blocks = {"oneSide": ("i4", [0, 0, 0, 1]), "bilateral": ("i4", [0, 0, 1, 0]), "Stress": ("f4", stress)}
            for name, arrays in (("Sylinder", rod), ("Protein", motor), ("ConBlock", blocks)):
                write_pieces(place, name, frame, arrays, ranks)
    return path, ranks


def test_times_have_more_digits_than_alens_wrote(finished):
    np.testing.assert_allclose(FinishedRun(finished[0]).times, [0, *(2e-7 * np.arange(11))])


def test_rods_and_their_motors_are_unwrapped_in_any_order_of_frames(finished):
    run = FinishedRun(finished[0])
    for frame in (11, 3, 4, 0, 9):
        snapshot = run.snapshot(frame)
        assert snapshot.filaments.id.tolist() == [4, 9] and snapshot.filaments.radius.tolist() == [0.015] * 2
        np.testing.assert_allclose(snapshot.filaments.points[:2, 0], true_x(frame) + np.array([-0.2, 0.2]))
        np.testing.assert_allclose(snapshot.motors.head_position[0, :, 0], true_x(frame) + 0.1)


@pytest.mark.parametrize("finished", [0], indirect=True)
def test_a_chain_runs_in_the_order_of_its_links(finished):
    first = finished[0] / "result/result0-4/SylinderAscii_0.dat"
    first.write_text(first.read_text() + "L 9 4\n")
    rods = FinishedRun(finished[0]).snapshot(2).filaments
    assert (rods.id.tolist(), rods.chain.tolist(), rods.place_in_chain.tolist()) == ([4, 9], [4, 4], [1, 0])


def test_stress_is_per_volume_without_walls_and_only_where_saved(finished):
    run = FinishedRun(finished[0])
    assert np.isnan(run.frame(0).values["motor_stress"]).all()
    values = run.frame(-1).values
    scale = np.eye(3) * (1 if finished[1] else np.nan)
    np.testing.assert_allclose([values["collision_stress"], values["motor_stress"]], [2 * scale, -0.25 * scale])


@pytest.mark.parametrize("finished", [3], indirect=True)
def test_a_piece_cut_short_is_named(finished):
    piece = finished[0] / "result/result10-14/Sylinder_r1_11.vtp"
    piece.write_bytes(piece.read_bytes()[:110])
    run = FinishedRun(finished[0])
    assert len(run.snapshot(10).filaments.id) == 2
    with pytest.raises(InputError, match=r"Sylinder_r1_11.vtp: damaged"):
        run.snapshot(11)


def test_an_input_folder_is_not_a_run(folder):
    with pytest.raises(InputError, match="no frames under result"):
        FinishedRun(folder())


def test_a_real_run_reads_alike_from_both_of_its_formats(shared, tmp_path):
    real = shared / "data/alens/finished-run"
    shutil.copytree(real, tmp_path / "ascii", ignore=shutil.ignore_patterns("*vtp"))
    binary, text = FinishedRun(real).snapshot(1), FinishedRun(tmp_path / "ascii").snapshot(1)
    assert (len(binary.filaments.id), len(binary.motors.id)) == (120, 220)
    np.testing.assert_allclose(binary.filaments.points, text.filaments.points, atol=1e-7)
    np.testing.assert_allclose(binary.motors.head_position, text.motors.head_position, atol=2e-5)
    np.testing.assert_array_equal(binary.motors.filament, text.motors.filament)
