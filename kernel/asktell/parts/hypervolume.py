"""Hypervolume estimated along random rays from the reference point (Golovin and Zhang, 2020)."""

import numpy as np

from asktell.arrays import Floats, Rng
from asktell.compiled import compiled

REFERENCE = 1.2  # in each objective, where the front spans 0 to 1
RAYS = 256
MOST_ROOM = 1e6  # between a design and the reference, so that volumes stay finite


def random_rays(objectives: int, rng: Rng) -> Floats:
    rays = np.abs(rng.standard_normal((RAYS, objectives)))
    return np.asarray(rays / np.linalg.norm(rays, axis=1, keepdims=True))


def reaches(f: Floats, rays: Floats) -> Floats:
    """By design and ray, the length of the ray that the design dominates."""
    room = np.clip(REFERENCE - f, 0, MOST_ROOM)
    lengths = room[..., 0, None] / rays[:, 0]
    for objective in range(1, f.shape[-1]):
        np.minimum(lengths, room[..., objective, None] / rays[:, objective], out=lengths)
    return lengths


def cone_volumes(f: Floats, rays: Floats) -> Floats:
    """By design and ray, the volume of the cone round the ray that the design dominates, but for a constant."""
    volumes: Floats = reaches(f, rays) ** f.shape[-1]
    return volumes


@compiled
def added_volumes(f: Floats, rays: Floats, covered: Floats) -> Floats:
    """What each design adds to the cones, where each ray is dominated already for the length `covered`."""
    objectives = f.shape[1]
    volumes, lengths = np.zeros(len(f)), np.empty(len(rays))
    inverses = np.ascontiguousarray(1 / rays.T)
    for i in range(len(f)):
        lengths[:] = np.inf
        for k in range(objectives):
            room = min(REFERENCE - f[i, k], MOST_ROOM)
            for ray in range(len(rays)):
                lengths[ray] = min(lengths[ray], room * inverses[k, ray])
        for ray in range(len(rays)):
            if lengths[ray] > covered[ray]:
                volumes[i] += lengths[ray] ** objectives - covered[ray] ** objectives
    return volumes
