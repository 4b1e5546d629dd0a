"""The check that every solver applies to its conductivities."""

import numpy as np
from numpy.typing import ArrayLike

from learnquad.arrays import Floats
from learnquad.errors import InputError


def as_batch(conductivity: ArrayLike, triangles: int) -> Floats:
    """View one conductivity, or several, as a (samples, triangles) array."""
    batch = np.atleast_2d(np.asarray(conductivity, dtype=float))
    if batch.ndim != 2 or batch.shape[1] != triangles:
        raise InputError(
            f"The conductivity has shape {np.shape(conductivity)}, but the mesh needs one value "
            f"per triangle: (samples, {triangles})."
        )
    return batch


def require_physical(batch: Floats, first_sample: int = 0) -> None:
    """Refuse conductivities that are zero, negative or not finite, naming the first."""
    if batch.size and not (batch.min() > 0 and batch.max() < np.inf):
        sample, triangle = np.argwhere(~((batch > 0) & (batch < np.inf)))[0]
        raise InputError(
            f"The conductivity of sample {first_sample + sample} is {batch[sample, triangle]} on "
            f"triangle {triangle} (both counted from 0). It must be positive and finite; if it "
            "is the exponential of a field, lower the field's scale."
        )
