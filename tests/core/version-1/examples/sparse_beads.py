"""Use the general MOMP solver on a problem that is not radio: beads under a microscope.

A glowing bead blurs into a Gaussian spot, which is a product of one profile along each axis.
Three dictionaries of 600 profiles therefore stand for 216 million places, a twentieth of a voxel
apart. The camera adds up 2 × 2 pixels, and only every third plane is photographed.

    python examples/sparse_beads.py
"""

import numpy as np

import momp

SIZE = 30  # Voxels along each axis.
BLUR = (1.5, 1.5, 2.5)  # Standard deviations along x, y and z, in voxels.
BEADS = np.array([[6.3, 21.8, 9.1], [14.6, 8.2, 20.4], [23.1, 17.5, 13.7], [9.9, 11.4, 6.6]])
BRIGHTNESS = np.array([1.0, 0.8, 0.6, 0.5])
NOISE = 0.01


def profiles(centres, blur):
    """Return a spot's profile along one axis. Shape: (voxel, centre)."""
    return np.exp(-0.5 * ((np.arange(SIZE)[:, None] - centres) / blur) ** 2)


def main():
    binning = np.kron(np.eye(SIZE // 2), [1, 1])
    planes = np.eye(SIZE)[::3]
    spots = [profiles(centres, blur) for centres, blur in zip(BEADS.T, BLUR, strict=True)]
    volume = np.einsum("b,xb,yb,zb->xyz", BRIGHTNESS, *spots)
    photos = np.einsum("ix,jy,kz,xyz->ijk", binning, binning, planes, volume, optimize=True)
    photos += np.random.default_rng(0).normal(0, NOISE, photos.shape)

    grid = np.arange(0, SIZE, 0.05)
    solution = momp.solve(
        photos.ravel(),
        [binning, binning, planes],
        [profiles(grid, blur) for blur in BLUR],
        # Stop when what is left is hardly more than the noise; the number of beads is not given.
        tolerance=1.1 * NOISE * np.sqrt(photos.size) / np.linalg.norm(photos),
    )

    print("     x      y      z  brightness")
    for (x, y, z), brightness in zip(grid[solution.support], solution.coefficients, strict=True):
        print(f"{x:6.2f} {y:6.2f} {z:6.2f} {brightness:11.2f}")


if __name__ == "__main__":
    main()
