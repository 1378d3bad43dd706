"""Pillow images as arrays, and arrays resized for a display."""

import io
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, PngImagePlugin

from ..errors import InputError, unknown

FIT_MODES = ("fit", "fill", "stretch")

Pixels = NDArray[Any]

# Pillow's decoders have no common error.
DAMAGE = (OSError, SyntaxError, ValueError, EOFError, LookupError, TypeError, RuntimeError, struct.error)

# Pillow keeps only the high byte of 16-bit colour. Told that the file is little-endian, the same decoder
# keeps the low byte; told that gray with alpha is 8-bit RGBA, it keeps all four bytes.
_LOW_BYTE_RAWMODES = {"RGB;16B": "RGB;16L", "RGBA;16B": "RGBA;16L", "LA;16B": "RGBA"}


def image_array(image: Image.Image) -> Pixels:
    """The image upright and over black, as (height, width, 3) of uint8, or of uint16 if it is deeper.

    A 16-bit colour PNG keeps its depth only if Pillow has not loaded it yet.
    """
    if 0 in image.size:
        raise InputError(f"the image is {image.width}x{image.height}: it needs at least one pixel")
    try:
        return _decoded(image)
    except InputError:
        raise
    except (*DAMAGE, AssertionError, AttributeError) as error:
        name = getattr(image, "filename", "") or "the image"
        # Pillow reads pixels only when they are needed, and takes it for granted that the file is open.
        if not (isinstance(error, DAMAGE) or getattr(image, "fp", None)) or "closed" in str(error):
            raise InputError(
                f"{name} is closed: show it inside its `with` block, or keep an image.copy() made there"
            ) from None
        raise InputError(f"{name} is damaged ({error}): copy or export it again") from None


def _decoded(image: Image.Image) -> Pixels:
    samples = _deep_png_samples(image)
    if samples is None:
        image = _upright(image)
        if image.mode not in ("I", "F") and not image.mode.startswith("I;16"):
            return _over_black(np.asarray(_eight_bit_colour(image)))
        samples = _deep_gray_samples(image)
    transparent = image.info.get("transparency")
    if transparent is not None and samples.shape[2] == 3:
        samples[(samples == transparent).all(axis=2)] = 0
    return _over_black(samples)


def fit_picture(picture: Pixels, width: int, height: int, mode: str = "fit") -> Pixels:
    """Resize (rows, columns, colours) to (height, width, colours), keeping the type.

    "fit" shows all of it between black bars, "fill" crops it and "stretch" distorts it. Shrinking averages
    and enlarging repeats pixels, so pixel art stays sharp.
    """
    if mode not in FIT_MODES:
        raise unknown("fit mode", mode, FIT_MODES)
    rows, columns = picture.shape[:2]
    if (rows, columns) == (height, width):
        return picture
    if mode == "fill":
        scale = max(width / columns, height / rows)
        left, top = max(0, columns - width / scale) / 2, max(0, rows - height / scale) / 2
        return _resize(picture, width, height, (left, top, columns - left, rows - top))
    # A strip has no shape to keep: between bars a photo would light one LED.
    if mode == "stretch" or 1 in (width, height):
        return _resize(picture, width, height)
    scale = min(width / columns, height / rows)
    inner_width, inner_height = max(1, round(columns * scale)), max(1, round(rows * scale))
    x, y = (width - inner_width) // 2, (height - inner_height) // 2
    fitted = np.zeros((height, width, picture.shape[2]), picture.dtype)
    fitted[y : y + inner_height, x : x + inner_width] = _resize(picture, inner_width, inner_height)
    return fitted


def _resize(
    picture: Pixels, width: int, height: int, box: tuple[float, float, float, float] | None = None
) -> Pixels:
    def resized(plane: Pixels) -> Pixels:
        return np.asarray(Image.fromarray(plane).resize((width, height), Image.Resampling.BOX, box))

    if picture.dtype == np.uint8 and picture.shape[2] == 3:
        return resized(picture)
    planes = np.dstack([resized(plane.astype(np.float32)) for plane in np.moveaxis(picture, 2, 0)])
    return (planes if picture.dtype.kind == "f" else np.rint(planes)).astype(picture.dtype)


def _upright(image: Image.Image) -> Image.Image:
    image.load()  # TIFF turns itself as it loads, and drops the tag
    return ImageOps.exif_transpose(image) or image


def _deep_png_samples(image: Image.Image) -> Pixels | None:
    """RGB or RGBA of uint16, if this is a still 16-bit colour PNG that can be read again."""
    if not isinstance(image, PngImagePlugin.PngImageFile) or image.is_animated or not image.tile:
        return None
    file, (decoder, extent, offset, rawmode) = image.fp, image.tile[0]
    if file is None or not isinstance(rawmode, str) or rawmode not in _LOW_BYTE_RAWMODES:
        return None

    def decoded(as_rawmode: str) -> Pixels:
        file.seek(0)
        again: Any = PngImagePlugin.PngImageFile(file)
        tile, fields = again.tile[0], (decoder, extent, offset, as_rawmode)
        again.tile = [tile._make(fields) if hasattr(tile, "_make") else fields]  # named since Pillow 11
        return np.asarray(_upright(again)).astype(np.uint16)

    low = decoded(_LOW_BYTE_RAWMODES[rawmode])
    if rawmode == "LA;16B":
        high, low = low[..., [0, 0, 0, 2]], low[..., [1, 1, 1, 3]]
    else:
        high = decoded(rawmode)
    samples: Pixels = high << 8 | low
    return samples


def _deep_gray_samples(image: Image.Image) -> Pixels:
    gray = np.asarray(image)
    white = 1 if image.mode == "F" else 65535
    if not (gray.min() >= 0 and gray.max() <= white):
        raise InputError(
            f"a mode {image.mode} image must hold 0 to {white}, not {gray.min():g} to {gray.max():g}: "
            "scale it, or convert it to 8 or 16 bits"
        )
    return np.dstack([np.rint(gray * (65535 / white)).astype(np.uint16)] * 3)


def _eight_bit_colour(image: Image.Image) -> Image.Image:
    if image.mode == "CMYK" and (profile := image.info.get("icc_profile")):
        from PIL import ImageCms  # not in every build of Pillow

        try:
            srgb = ImageCms.createProfile("sRGB")
            image = ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB") or image
        except ImageCms.PyCMSError as error:
            raise InputError(f"the image's CMYK profile is unusable ({error}): save it as RGB") from None
    if image.mode == "La":
        image = image.convert("LA")
    return image.convert("RGBA" if image.has_transparency_data else "RGB")


def _over_black(samples: Pixels) -> Pixels:
    if samples.shape[2] == 3:
        return samples
    opaque = np.iinfo(samples.dtype).max
    weighted = samples[..., :3].astype(np.min_scalar_type(opaque * opaque))
    weighted *= samples[..., 3:]
    weighted += opaque // 2
    weighted //= opaque
    return weighted.astype(samples.dtype)
