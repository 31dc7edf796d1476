"""Common spatial patterns."""

import numpy as np

from ._linalg import Array, inv_sqrtm


def csp_filters(class_covs: Array, *, n_components: int) -> tuple[Array, Array]:
    """Find the filters whose output power differs most between classes.

    The classes take turns: each gets the filter in which it holds the largest
    share of the power, then the next largest. For two classes those are the two
    ends of the usual spectrum.

    Parameters
    ----------
    class_covs : ndarray, shape (n_classes, n_channels, n_channels)
        Mean covariance of each class. Their sum must have full rank.
    n_components : int
        How many filters to return, at most ``n_channels``.

    Returns
    -------
    filters : ndarray, shape (n_components, n_channels)
        Filters with unit output power, averaged over the classes.
    shares : ndarray, shape (n_components,)
        The share of each filter's power that falls to its class.
    """
    n_classes = len(class_covs)
    whiten = inv_sqrtm(class_covs.mean(axis=0))
    contrasted = class_covs[:1] if n_classes == 2 else class_covs
    shares, rotations = np.linalg.eigh(whiten @ contrasted @ whiten / n_classes)
    if n_classes == 2:
        shares = np.stack([shares[0], 1 - shares[0, ::-1]])
        rotations = np.stack([rotations[0], rotations[0, :, ::-1]])
    place, owner = np.divmod(np.arange(n_components), n_classes)
    return rotations[owner, :, -1 - place] @ whiten, shares[owner, -1 - place]
