"""Calls into trimesh. It is imported only for a file that needs it, which can take a second."""

import importlib
import io
import warnings
from typing import Any

import numpy as np

from esper3d.assets.errors import AssetError


def parse(module: str, function: str, content: bytes, **options: Any) -> dict[str, Any]:
    read = getattr(importlib.import_module(f"trimesh.exchange.{module}"), function)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            # Before 2.3, numpy only warns of a word that is not a number, and drops the rest of the text.
            warnings.filterwarnings("error", "string or file could not be read")
            parsed: dict[str, Any] = read(io.BytesIO(content), **options)
    except MemoryError:
        raise
    except Exception as error:  # trimesh reports damage with whatever it trips over
        raise AssetError(f"is a damaged {module.upper()} file ({type(error).__name__}: {error})") from None
    return parsed
