"""Write the manual's pictures with 200 colours, which keeps them small."""

from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.cluster.vq import kmeans2, vq

FOLDER = Path(__file__).resolve().parents[1] / "docs/pictures"


def opened(png: bytes, width: int | None = None) -> Image.Image:
    image = Image.open(BytesIO(png)).convert("RGB")
    if width is None:
        return image
    return image.resize((width, image.height * width // image.width), Image.Resampling.LANCZOS)


def indexed(images: list[Image.Image]) -> list[Image.Image]:
    """Give images of one size a common palette.

    Pillow's own palettes either band the density or lose the colours of thin lines. Weighting
    each colour by the root of its area serves both.
    """
    pixels = np.stack([np.asarray(image) for image in images])
    codes, places, counts = np.unique(
        pixels @ np.array([2**16, 2**8, 1]), return_inverse=True, return_counts=True
    )
    colours = np.column_stack(np.unravel_index(codes, (256, 256, 256))).astype(float)
    weights = np.sqrt(counts)
    sample = np.random.default_rng(0).choice(colours, 20_000, p=weights / weights.sum())
    # The commonest colour is the background, which must stay exact.
    palette = np.vstack([colours[counts.argmax()], kmeans2(sample, 199, minit="++", seed=0)[0]])
    entries = vq(colours, palette)[0].astype(np.uint8)[places].reshape(pixels.shape[:-1])
    results = [Image.fromarray(entry) for entry in entries]
    for result in results:
        result.putpalette(palette.round().astype(np.uint8).tobytes())
    return results


def save_picture(name: str, image: Image.Image) -> None:
    indexed([image])[0].save(FOLDER / f"{name}.png", optimize=True)


def save_animation(name: str, frames: list[Image.Image], milliseconds: list[int]) -> None:
    first, *rest = indexed(frames)
    first.save(
        FOLDER / f"{name}.gif", save_all=True, append_images=rest, duration=milliseconds, loop=0
    )
