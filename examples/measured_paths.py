"""Turn your own copy of a set of paths measured at 60 GHz into a path table.

    python measured_paths.py Kampusareena_slam_measurements_svd_p999.mat arena
    momp evaluate arena.csv --setup arena.toml

The measurements were made at 45 surveyed places by O. Kaltiokallio, E. Rastorgueva-Foi,
J. Talvitie, Y. Ge, H. Wymeersch and M. Valkama ("Robust snapshot radio SLAM", arXiv 2404.10291).
They are in github.com/okaltiok/Robust-snapshot-radio-SLAM, and are not part of gr-momp.
"""

import argparse
import csv
import json
from pathlib import Path

import numpy as np
from scipy.constants import speed_of_light
from scipy.io import loadmat

# The authors' correction of the AP's heading, and the errors that they state.
AP_CORRECTION_DEG = -1.6
DELAY_STD_S = 1e-9
ANGLE_STD_DEG = 3.0
COLUMNS = "sweep delay_s power_db ap_azimuth_deg ue_azimuth_deg delay_std_s angle_std_deg"


def convert(source: Path, stem: Path) -> None:
    """Write the table, its setup, and the surveyed poses that `momp evaluate` scores against."""
    data = loadmat(source, simplify_cells=True)["sim"]
    ap_x, ap_y, ap_heading = data["tx"][:, 0]
    with Path(f"{stem}.toml").open("x") as setup:
        setup.write(f'[ap]\nposition = [{ap_x}, {ap_y}, 0]\n\n[ue]\norientation = "level"\n')
    with Path(f"{stem}.csv").open("x", newline="") as file:
        table = csv.writer(file)
        table.writerow(COLUMNS.split())
        for sweep, (paths, power_db) in enumerate(zip(data["y"], data["power"], strict=True)):
            length_m, at_ap, at_ue = paths
            # With no shared clock, only the differences between delays are known.
            delay_s = (length_m - length_m.min()) / speed_of_light
            ap_deg, ue_deg = np.degrees(at_ap + ap_heading) + AP_CORRECTION_DEG, np.degrees(at_ue)
            for row in zip(delay_s, power_db, ap_deg, ue_deg, strict=True):
                table.writerow([sweep, *row, DELAY_STD_S, ANGLE_STD_DEG])
    with Path(f"{stem}.truth.jsonl").open("x") as truth:
        for x, y, heading in data["rx"].T:
            pose = {"position": [x, y, 0], "ue_x_axis": [np.cos(heading), np.sin(heading), 0]}
            truth.write(json.dumps(pose) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", type=Path, help="the authors' .mat file")
    parser.add_argument("stem", type=Path, help="the start of the three new files' names")
    arguments = parser.parse_args()
    try:
        convert(arguments.source, arguments.stem)
    except OSError as error:
        parser.error(str(error))
