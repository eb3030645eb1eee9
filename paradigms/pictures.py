"""A lab's picture files."""

from pathlib import Path

from PIL import Image, ImageOps

from ..data_schema.errors import OfftaskError

_ENDINGS = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp")


def pictures_in(folder: str) -> list[str]:
    """Return a folder's pictures by name, without the hidden files that macOS and Windows leave."""
    if not Path(folder).is_dir():
        raise ValueError(f"There is no folder {folder}. Check the path.")
    files = (file for file in Path(folder).iterdir() if not file.name.startswith("."))
    return sorted(str(file) for file in files if file.suffix.lower() in _ENDINGS)


def open_picture(file: str) -> Image.Image:
    try:
        with Image.open(file) as image:
            return ImageOps.exif_transpose(image).convert("RGBA")
    except OSError as error:
        cause = f"The picture cannot be read ({error.strerror or 'it is damaged or no image'})."
        raise OfftaskError(cause, "Replace it with a PNG or JPEG file.", file) from None
