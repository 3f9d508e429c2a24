"""A picture, as a stimulus for a sheet of neurons."""

from os import PathLike

import numpy as np

from spikenet_core.errors import FormatError


def read_picture(path: str | PathLike[str], side: int) -> np.ndarray:
    """Its brightness from 0 to 255, resized to `side` × `side`, as an array [y, x] with y = 0 at the bottom.

    So it stands upright in a movie of the sheet, and `.ravel()` has the order of `grid_positions`.
    Transparent parts are black.
    """
    from PIL import Image, ImageOps

    try:
        with Image.open(path) as opened:
            picture = ImageOps.exif_transpose(opened) or opened
            if picture.mode.startswith("I;16"):
                picture = Image.fromarray((np.asarray(picture) // 257).astype(np.uint8))
            elif picture.mode in ("I", "F"):
                raise FormatError(f"{path} has 32 bits a pixel, of no fixed range. Save it with 8 or 16.")
            black = Image.new("RGBA", picture.size, "black")
            grey = Image.alpha_composite(black, picture.convert("RGBA")).convert("L")
    except FormatError:
        raise
    except FileNotFoundError:
        raise FormatError(f"{path} does not exist.") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise FormatError(f"{path} is no whole picture, such as a PNG or JPEG file: {error}") from None
    return np.asarray(grey.resize((side, side), Image.Resampling.BICUBIC), float)[::-1].copy()
