"""Vector-base amplitude panning in three dimensions (Pulkki 1997)."""

from collections.abc import Iterator

import numpy as np

_COPLANAR = 1e-7
_OPEN = 0.15  # a face this close to the listener spans about 160 degrees: a hole in the room
_AXES = np.array([[1.0, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])


def pan(sources: np.ndarray, speakers: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    """Gains (sources, speakers) of unit power. All arguments are unit vectors, shaped (n, 3)."""
    if len(speakers) == 1:
        return np.ones((len(sources), 1))
    if len(speakers) == 2:
        return _between_pair(sources, speakers)
    points, triangles = _mesh(np.vstack([speakers, imaginary]))
    weights = np.einsum("sj,tjk->stk", sources, np.linalg.inv(points[triangles]))
    best = weights.min(axis=2).argmax(axis=1)
    rows = np.arange(len(sources))
    gains = np.zeros((len(sources), len(points)))
    gains[rows[:, None], triangles[best]] = weights[rows, best]
    gains[gains < 1e-9] = 0

    # An imaginary loudspeaker passes its power to its real neighbours, most to those nearest
    # the source, so that a source in a hole stays on its own side.
    real = len(speakers)
    power = gains[:, :real] ** 2
    nearness = np.exp(4 * sources @ speakers.T)
    for point in range(real, len(points)):
        touching = np.isin(np.arange(real), triangles[(triangles == point).any(axis=1)])
        share = nearness * touching if touching.any() else nearness
        power += gains[:, [point]] ** 2 * share / share.sum(axis=1, keepdims=True)
    return np.sqrt(power / power.sum(axis=1, keepdims=True))


def _between_pair(sources: np.ndarray, pair: np.ndarray) -> np.ndarray:
    """Two loudspeakers span no triangle: spread the whole sphere along the line between them."""
    axis = (pair[0] - pair[1]) / np.linalg.norm(pair[0] - pair[1])
    first = np.clip((1 + sources @ axis) / 2, 0, 1)
    return np.sqrt(np.stack([first, 1 - first], axis=1))


def _mesh(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points, with imaginary ones appended to close the room, and triangles (n, 3) of them."""
    for pole in ([0, 0, 1.0], [0, 0, -1.0]):
        if (points @ pole).max() < 0.5:
            points = np.vstack([points, pole])
    if np.linalg.matrix_rank(points - points[0], tol=1e-4) < 3:
        points = np.vstack([points, _AXES[(_AXES @ points.T).max(axis=1) < 0.99]])
    while True:
        faces = dict(_faces(points))
        depth = {face: float(points[face[0]] @ normal) for face, normal in faces.items()}
        shallowest = min(depth.values())
        if shallowest >= _OPEN:
            break
        # Equal holes are closed together, which keeps a symmetric room symmetric.
        points = np.vstack([points, *(faces[f] for f in faces if depth[f] < shallowest + 1e-9)])

    triangles: list[tuple[int, ...]] = []
    for face, normal in faces.items():
        if len(face) == 3:
            triangles.append(face)
            continue
        # Either diagonal of a square would favour one side, so fan out from the centre.
        centre = points[list(face)].mean(axis=0)
        spokes = points[list(face)] - centre
        angles = np.arctan2(spokes @ np.cross(normal, spokes[0]), spokes @ spokes[0])
        ring = np.array(face)[np.argsort(angles)]
        triangles += [(a, b, len(points)) for a, b in zip(ring, np.roll(ring, 1), strict=True)]
        points = np.vstack([points, centre / np.linalg.norm(centre)])
    return points, np.array(triangles)


def _faces(points: np.ndarray) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """The convex hull's flat faces and outward normals.

    Trying every plane takes a millisecond for a usual room; importing Qhull takes hundreds.
    """
    for first in range(len(points) - 2):
        offsets = points - points[first]
        second, third = np.triu_indices(len(points) - first - 1, 1)
        normals = np.cross(offsets[first + 1 + second], offsets[first + 1 + third])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        heights = normals @ offsets.T
        for sign, outside in ((1, heights.max(axis=1)), (-1, -heights.min(axis=1))):
            for plane in np.flatnonzero(outside < _COPLANAR):
                corners = np.flatnonzero(np.abs(heights[plane]) < _COPLANAR)
                yield tuple(corners.tolist()), sign * normals[plane]
