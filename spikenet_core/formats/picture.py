"""A picture, as a stimulus for a sheet of neurons."""

from os import PathLike

import numpy as np

from spikenet_core.errors import FormatError, warn


def read_picture(path: str | PathLike[str], side: int) -> np.ndarray:
    """A picture's brightness from 0 to 255, resized to `side` × `side`, as an array [y, x] with y = 0 at the bottom.

    So it stands upright in a movie of the sheet, and `.ravel()` has the order of `grid_positions`.
    A picture that is not square is stretched. Transparent areas are black.
    """
    from PIL import Image, ImageOps

    try:
        with Image.open(path) as opened:
            picture = ImageOps.exif_transpose(opened) or opened
            # Pillow opens a PGM file of 16 bits as one of 32, as its older versions do a PNG file.
            if picture.mode.startswith("I;16") or (picture.mode == "I" and opened.format in ("PPM", "PNG")):
                if 0 < (brightest := np.asarray(picture).max()) < 2**14:
                    warn(
                        f"{path} is dark: its brightest pixel is {brightest}, where white is 65,535. "
                        "If a camera made it with fewer than 16 bits, scale it to the full range."
                    )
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
