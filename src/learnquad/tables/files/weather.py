"""EnergyPlus weather files (EPW), whose columns have no names and whose codes are fixed."""

import numpy as np

from learnquad.errors import InputError
from learnquad.tables.numbers import readings
from learnquad.tables.sheet import Sheet

HEADER_LINES = 8
# Each field's name, and the value from which on it is missing. None is not weather.
_FIELDS = {
    **dict.fromkeys(("year", "month", "day", "hour", "minute", "source_flags")),
    "dry_bulb_temperature (°C)": 99.9,
    "dew_point_temperature (°C)": 99.9,
    "relative_humidity (%)": 999,
    "station_pressure (Pa)": 999_999,
    "extraterrestrial_horizontal_radiation (Wh/m²)": 9999,
    "extraterrestrial_direct_normal_radiation (Wh/m²)": 9999,
    "horizontal_infrared_radiation (Wh/m²)": 9999,
    "global_horizontal_radiation (Wh/m²)": 9999,
    "direct_normal_radiation (Wh/m²)": 9999,
    "diffuse_horizontal_radiation (Wh/m²)": 9999,
    "global_horizontal_illuminance (lux)": 999_900,
    "direct_normal_illuminance (lux)": 999_900,
    "diffuse_horizontal_illuminance (lux)": 999_900,
    "zenith_luminance (cd/m²)": 9999,
    "wind_direction (°)": 999,
    "wind_speed (m/s)": 999,
    "total_sky_cover (tenths)": 99,
    "opaque_sky_cover (tenths)": 99,
    "visibility (km)": 9999,
    "ceiling_height (m)": 99_999,
    "present_weather_observation": None,
    "present_weather_codes": None,
    "precipitable_water (mm)": 999,
    "aerosol_optical_depth": 0.999,
    "snow_depth (cm)": 999,
    "days_since_last_snowfall": 99,
    "albedo": 999,
    "liquid_precipitation_depth (mm)": 999,
    "liquid_precipitation_quantity (h)": 99,
}
# Real files have luminances and optical depths beyond these codes.
_EXACT_CODES = {
    "zenith_luminance (cd/m²)": (9999, 99_990, 99_999, 999_999),
    "aerosol_optical_depth": (0.999, 999),
}


def is_weather_file(head: bytes) -> bool:
    """Whether a file starts as EPW does."""
    return (
        head.removeprefix(b"\xef\xbb\xbf").upper().startswith(b"LOCATION,")
        and b"\nDATA PERIODS" in head.upper()
    )


def name_fields(sheet: Sheet) -> Sheet:
    """Name the columns of an EPW file's rows, and blank what its codes call missing."""
    if not 22 <= len(sheet.columns) <= len(_FIELDS):
        raise InputError(
            f"Its rows have {len(sheet.columns)} fields, and EPW has {len(_FIELDS)}. Export it "
            f"again."
        )
    sheet.names, sheet.has_header = list(_FIELDS)[: len(sheet.columns)], True
    for name, cells in zip(sheet.names, sheet.columns, strict=True):
        if (code := _FIELDS[name]) is None:
            sheet.not_inputs[name] = "the calendar and codes"
        else:
            values = readings(cells)["."].values
            cells[
                np.isin(values, _EXACT_CODES[name]) if name in _EXACT_CODES else values >= code
            ] = ""
    sheet.notes.append("If this typical year is all that you ask about, add --population.")
    return sheet
