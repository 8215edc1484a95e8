"""Saves variables as each program does."""

from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import scipy.io


def cells_of(items):
    cells = np.empty((1, len(items)), object)
    for index, item in enumerate(items):
        cells[0, index] = item
    return cells


def octave_text(name, value):
    """As Octave 7 saves it."""
    head = f"# name: {name}\n# type: "
    if isinstance(value, dict):
        members = "".join(octave_text(*member) for member in value.items())
        return f"{head}scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n{members}\n\n"
    if isinstance(value, str):
        return f"{head}sq_string\n# elements: 1\n# length: {len(value)}\n{value}\n\n\n"
    sizes = "# rows: {}\n# columns: {}\n".format(*value.shape)
    if value.dtype == object:
        return f"{head}cell\n{sizes}" + "".join(octave_text("<cell-element>", c) for c in value[0])
    if value.ndim > 2:
        sizes = f"# ndims: {value.ndim}\n {' '.join(map(str, value.shape))}\n"
        value = value.ravel("F")[:, None]
    held = {"c": "complex ", "b": "bool "}.get(value.dtype.kind, "")
    entry = " ({0.real:.17g},{0.imag:.17g})" if held == "complex " else " {0.real:.17g}"
    rows = ("".join(map(entry.format, row * 1)) + "\n" for row in value)
    return f"{head}{held}matrix\n{sizes}{''.join(rows)}\n\n"


def save_octave(name, variables):
    members = "".join(octave_text(*member) for member in variables.items())
    Path(name).write_text(f"# Created by Octave 7.3.0\n{members}")


def save_v73(name, variables):
    hdf5storage.savemat(name, variables, truncate_existing=True, store_python_metadata=False)


def save_hdf5(name, variables):
    def fill(group, members):
        for key, value in members.items():
            if isinstance(value, dict):
                fill(group.create_group(key), value)
            else:
                group[key] = value

    with h5py.File(name, "w") as file:
        fill(file, variables)


SAVERS = {
    "v6": scipy.io.savemat,
    "v7": lambda name, variables: scipy.io.savemat(name, variables, do_compression=True),
    "v7.3": save_v73,
    "octave": save_octave,
}
EVERY_SAVER = {f"{form}.mat": save for form, save in SAVERS.items()}
EVERY_SAVER |= {"x.npz": lambda name, variables: np.savez(name, **variables), "x.h5": save_hdf5}
