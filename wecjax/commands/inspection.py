"""`wecjax inspect`."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from wecjax.commands import console
from wecjax.errors import InputError
from wecjax.formats.coefficients import describe_coefficients, is_coefficients, read_coefficients
from wecjax.formats.controls import read_controls
from wecjax.formats.layout import read_layout
from wecjax.formats.mesh import describe_hull, is_mesh, read_hull
from wecjax.formats.sea import describe_sea, is_sea_data, read_sea
from wecjax.formats.text import peek_bytes
from wecjax.hydro.layouts import gaps

Description = dict[str, Any]
_SENTENCES = {"notes": "Note", "warnings": "Warning", "needs": "Needs"}


def inspect_file(path: Path, *, as_json: bool, mesh: Description, sea: Description, coefficients: Description) -> int:
    description = _describe(path, mesh, sea, coefficients)
    if as_json:
        print(json.dumps(description, allow_nan=False))
        return console.DONE
    for key, value in description.items():
        if key not in _SENTENCES:
            console.out.print(f"{key:<27}{_brief(value)}")
    for key, label in _SENTENCES.items():
        for sentence in description.get(key, []):
            console.out.print(f"{label}: {sentence}")
    return console.DONE


def _describe(path: Path, mesh: Description, sea: Description, coefficients: Description) -> Description:
    if not path.is_dir():
        peek_bytes(path, 1)  # says why a file cannot be opened
    if path.suffix.lower() == ".toml":
        return _config(path)
    if path.suffix.lower() == ".in" and is_coefficients(path.parent):  # one of a HAMS run's inputs
        path = path.parent
    if is_coefficients(path):
        return describe_coefficients(read_coefficients(path, **coefficients))
    if is_mesh(path):
        return describe_hull(read_hull(path, **mesh))
    if is_sea_data(path):
        return describe_sea(read_sea(path, **sea))
    if path.suffix.lower() == ".nc":
        return _result(path)
    if path.suffix.lower() in (".geojson", ".json"):
        return _boundary(path)
    return _table(path, sea)


def _table(path: Path, sea: Description) -> Description:
    refusals = []
    for kind, describe in (
        ("controls", _controls),
        ("a layout", _layout),
        ("sea data", lambda p: describe_sea(read_sea(p, **sea))),
    ):
        try:
            return describe(path)
        except InputError as error:
            refusals.append(f"  as {kind}: {error}")
    raise InputError("\n".join([f"{path} is not a mesh or a set of coefficients, and cannot be read", *refusals]))


def _controls(path: Path) -> Description:
    damping, stiffness = read_controls(path)
    return {"kind": "controls", "devices": len(damping), "damping": damping.tolist(), "stiffness": stiffness.tolist()}


def _layout(path: Path) -> Description:
    layout = read_layout(path)
    closest = float(gaps(layout.positions, np.zeros(len(layout.positions))).min())
    return {
        "kind": "layout",
        "devices": len(layout.positions),
        "positions": layout.positions.tolist(),
        "types": layout.devices,
        "min_spacing_m": closest if np.isfinite(closest) else None,
        "warnings": ["Two devices are at one place."] if closest == 0 else [],
    }


def _boundary(path: Path) -> Description:
    from wecjax.formats.boundary import read_polygons

    polygons = read_polygons(path)
    return {"kind": "boundary", "polygons": len(polygons), "area_m2": sum(polygon.area for polygon in polygons)}


def _config(path: Path) -> Description:
    from wecjax.study.inputs import load_inputs

    inputs = load_inputs(path)
    return {
        "kind": "config",
        "devices": len(inputs.kinds),
        "mass_kg": [kind.mass for kind in inputs.types],
        "stiffness_n_m": [kind.spring for kind in inputs.types],
        "sea_states": len(inputs.states),
        "notes": inputs.remarks.notes,
        "warnings": inputs.remarks.warnings,
    }


def _result(path: Path) -> Description:
    from wecjax.study.result import load_result

    with suppress(InputError):
        summary = load_result(path).summary
        keys = "format_version", "status", "power_w", "verified_power_w", "q_factor", "notes", "warnings"
        return {"kind": "result"} | {key: summary[key] for key in keys}
    raise InputError(
        f"{path} is damaged, or holds neither Capytaine's coefficients, WW3 spectra nor a result. Export it again."
    )


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if not isinstance(value, list | tuple):
        return "unknown" if value is None else str(value)
    if len(value) > 8 or np.ndim(value) > 1:
        numbers = np.array(value)
        extent = f", from {numbers.min():.6g} to {numbers.max():.6g}" if numbers.dtype.kind in "if" else ""
        return f"{' × '.join(map(str, numbers.shape))} values{extent}"
    return ", ".join(map(_brief, value))
