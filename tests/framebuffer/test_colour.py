"""From pictures to levels, read from the chip models."""

import re

import numpy as np
import pytest
from PIL import Image

import ledsdk
from tests.boards import board_file


def first_pixel(tmp_path, pixel, dtype=np.uint8, **settings):
    with ledsdk.open_display(board_file(tmp_path, **{"count": 3} | settings), "mock://") as display:
        display.show(np.broadcast_to(np.array(pixel, dtype), (2, 4, *np.shape(pixel))))
        return display.sim.outputs[0, : len(display.board.channels)].tolist()


@pytest.mark.parametrize(
    ("pixel", "dtype", "settings", "levels"),
    [
        ((1, 128, 255), np.uint8, {}, [257, 32896, 65535]),
        ((1, 2, 65534), np.uint16, {}, [1, 2, 65534]),
        ((1, 2, 65534), ">u2", {}, [1, 2, 65534]),
        ((0, 0.25, 1), np.float32, {}, [0, 16384, 65535]),
        (51, np.uint8, {}, [13107] * 3),
        ((1, 128, 255), np.uint8, {"bits": 10}, [4, 514, 1023]),
        ((0, 128, 255), np.uint8, {"gamma": None}, [0, 14386, 65535]),
        ((0.04, 0.5, 1), float, {"gamma": "cie1931"}, [290, 12071, 65535]),
        ((255, 255, 51), np.uint8, {"brightness": 0.4, "white_balance": [1, 0.5, 1]}, [26214, 13107, 5243]),
        ((1, 1, 0.2), float, {"brightness": 0.4, "white_balance": [1, 0.5, 1]}, [26214, 13107, 5243]),
        ((1, 2, 3), np.uint16, {"channels": "BR"}, [3, 1]),
        ((0, 255, 0), np.uint8, {"channels": "W"}, [150 * 257]),
        ((1, 1, 1), float, {"channels": "W"}, [65535]),
        ((30, 10, 20), np.uint16, {"channels": "RGBW"}, [20, 0, 10, 10]),
        ((1, 2, 3, 4), np.uint16, {"channels": "GRBW"}, [2, 1, 3, 4]),
        (9, np.uint16, {"channels": "RGBW"}, [0, 0, 0, 9]),
        ((127, 128, 0), np.uint8, {"chip": "mbi5024", "gamma": None}, [0, 1, 0]),
    ],
)
def test_levels(tmp_path, pixel, dtype, settings, levels):
    assert first_pixel(tmp_path, pixel, dtype, **settings) == levels


def test_dimming_keeps_every_step_of_an_eight_bit_ramp(tmp_path):
    with ledsdk.open_display(board_file(tmp_path, count=22, width=256, height=1, channels="W")) as display:
        display.brightness = 0.01
        display.show(np.arange(256, dtype=np.uint8)[None])
        assert (np.diff(display.sim.outputs.ravel()[:256]) > 0).all()


def test_dot_correction_follows_the_led_when_the_picture_is_rotated(tmp_path):
    (tmp_path / "dots.csv").write_text("x,y,r,g,b\n0,0,0.2,1,0.4\n")
    for rotate in 0, 180:
        assert first_pixel(tmp_path, 255, correction="dots.csv", rotate=rotate) == [13107, 65535, 26214]


def test_the_supply_limit_dims_only_frames_that_would_exceed_it(tmp_path):
    amps = 0.61 * 23 / np.array([700, 1400, 350])
    with ledsdk.open_display(board_file(tmp_path, rext=[700, "1k4", 350], supply_amps=0.25)) as display:
        display.show(np.full((2, 4), 0.4))
        assert np.allclose(display.light, 0.4)
        display.show(np.ones((2, 4, 3)) * [1, 0.5, 1])
        assert 0.2499 < (display.light * amps).sum() <= 0.25
        assert np.allclose(display.light[..., 0], 2 * display.light[..., 1], atol=1e-4)


def test_the_supply_limit_counts_one_scan_row_at_a_time(tmp_path):
    scan = {"rows": 2, "planes": 8}
    file = board_file(tmp_path, chip="mbi5024", count=1, rext=900, supply_amps=0.12, scan=scan)
    with ledsdk.open_display(file) as display:
        display.show(np.ones((2, 4)))
        assert np.allclose(display.light, 127 / 255)


def test_a_pillow_image_is_fitted_and_a_canvas_is_shown_when_done(tmp_path):
    with ledsdk.open_display(board_file(tmp_path)) as display:
        display.show(Image.new("RGB", (50, 50), "red"))
        assert display.light[..., 0].tolist() == [[0, 1, 1, 0]] * 2
        with pytest.raises(KeyError), display.canvas():
            raise KeyError
        assert display.light.sum() == 4
        with display.canvas() as draw:
            draw.point((3, 1), "blue")
        assert np.argwhere(display.light).tolist() == [[1, 3, 2]]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (np.zeros((4, 2, 3), np.uint8), "(height, width) = (2, 4)"),
        (np.zeros((2, 4, 4), np.uint8), "(2, 4, 3)"),
        (np.zeros((2, 4), int), "convert it to uint8"),
        (np.full((2, 4), 255.0), "pixel (0, 0) is 255.0"),
        (np.full((2, 4), -0.1), "from 0 to 1"),
        (np.full((2, 4), np.nan), "is nan"),
        ([[0.0], [0.0, 1.0]], "rectangular"),
        ("photo.png", "Pillow image"),
    ],
)
def test_a_bad_frame_leaves_the_picture_lit(tmp_path, frame, message):
    with ledsdk.open_display(board_file(tmp_path)) as display:
        display.show(np.ones((2, 4)))
        with pytest.raises(ledsdk.InputError, match=re.escape(message)):
            display.show(frame)
        assert display.light.all()
    with pytest.raises(ledsdk.InputError, match="closed"):
        display.clear()


@pytest.mark.parametrize(("board", "brightness"), [("mbi6023-8x8", 1.5), ("mbi5168-8x8", 0.5)])
def test_impossible_brightness_is_refused(board, brightness):
    with pytest.raises(ledsdk.InputError, match="brightness"):
        ledsdk.open_display(board, brightness=brightness)
