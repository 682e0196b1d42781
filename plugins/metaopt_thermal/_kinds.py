"""The kinds of node and conductor that a `type` column may name, in ESATAN's and SINDA's words."""

import re

import numpy as np

from metaopt.toolkit import Array, Mask
from metaopt_thermal._remarks import Hint, matching, screen_remarks
from metaopt_thermal._sheets import Checker, Sheet, optional_text

KIND = optional_text(
    "type", "kind", "node type", "conductor type", "coupling type", "link type", "mode"
)

_INACTIVE = "x|inactive|disabled"
_BOUNDARY = "boundary|bound|fixed|prescribed|constant|dirichlet"
_SINK = "sink|space|environment|ambient|isothermal|heater|h"
_DIFFUSION = "d|diffusion|diffusive|diff|capacitive|free"
_ARITHMETIC = "arithmetic|arith|massless|zero.?capacitance"
_RADIATIVE = r"radiati(?:on|ve|ng)|radiant|radiates?|rad|radk|gr|re[fx]|ir|infrared"
_LINEAR = (
    r"(?<!non.)linear|lin|gl|conduct\w*|cond|convect\w*|conv|film|contact|interface|joint"
    r"|bolt\w*|screws?|straps?|bond\w*|glued?|weld\w*|spacers?|washers?|heat.?pipe|^[lcg]$"
)
_ONE_WAY = r"gf|one.?way|advect\w*|mass.?flow|^fluid$|^flow$"
_RESISTANCE = r"resist\w*"
# In m², less than this is likelier a radiative area times σ, as SINDA's decks often have it.
_TINY_AREA = 1e-6


def _is(sheet: Sheet, words: str) -> Mask:
    """Say which rows' whole type is one of some words."""
    if "type" not in sheet:
        return np.zeros(len(sheet), dtype=bool)
    whole = rf"^(?:{words})(?:[ _-]?(?:node|temp|temperature|condition))?$"
    return matching(sheet.texts("type"), re.compile(whole, re.IGNORECASE))


def inactive(sheet: Sheet) -> Mask:
    """Say which nodes or conductors take no part."""
    return _is(sheet, _INACTIVE)


def node_temperatures(check: Checker, capacitance: Array) -> tuple[Array, Array]:
    """Return each node's fixed and initial temperature, as its type and columns give them."""
    sheet = check.sheet
    t_fixed, t_initial, either = map(check.temperatures, ("t_fixed", "t_initial", "temperature"))
    boundary, diffusion = _is(sheet, f"b|{_BOUNDARY}"), _is(sheet, _DIFFUSION)
    arithmetic = _is(sheet, f"a|{_ARITHMETIC}")
    typed, given = boundary | diffusion | arithmetic, ~np.isnan(either)
    cause = (
        "say whether this is its t_fixed or its t_initial, by that header or by a type of "
        "boundary, diffusion or arithmetic"
    )
    check.refuse(given & ~typed, "temperature", cause)
    own = np.where(boundary, t_fixed, t_initial)
    cause = "another column gives it a different temperature"
    check.refuse(np.abs(either - own) > 1e-9, "temperature", cause)
    t_initial = np.where(given, either, t_initial)
    t_fixed = np.where(boundary & np.isnan(t_fixed), t_initial, t_fixed)
    check.refuse(boundary & np.isnan(t_fixed), "type", "a boundary node needs a t_fixed")
    cause = "it has a t_fixed, so it is held at that, though its type says that it is free"
    check.warn(typed & ~boundary & ~np.isnan(t_fixed), "type", cause)
    cause = "an arithmetic node stores no heat, but this one's capacitance was kept"
    check.warn(arithmetic & (capacitance > 0), "type", cause)
    free, advice = np.isnan(t_fixed), "the node is free, so give it a t_fixed if it is held"
    hints = [
        Hint(f"{_BOUNDARY}|held|^(?:deep )?(?:{_SINK})$", advice, free),
        Hint(_ARITHMETIC, "the node has a capacitance, and keeps it", capacitance > 0),
    ]
    screen_remarks(check, hints, understood=typed)
    # A boundary's temperature is no start for the others.
    return t_fixed, np.where(boundary, np.nan, t_initial)


def conductor_values(check: Checker) -> tuple[Array, Array]:
    """Return each row's conductance and radiative area, of which its type may say which it has."""
    sheet = check.sheet
    value, area = check.amounts("conductance"), check.amounts("radiative_area")
    linear_only = (value > 0) & ~(area > 0)
    understood = np.zeros(len(sheet), dtype=bool)
    if "type" in sheet:
        types = sheet.texts("type")
        radiative, linear = matching(types, f"{_RADIATIVE}|^r$"), matching(types, _LINEAR)
        cause = "one-way conductors, as of a fluid's flow, are not modelled"
        check.refuse(matching(types, _ONE_WAY), "type", cause)
        cause = "give the conductance, which is 1 over the resistance, and the type linear"
        check.refuse(matching(types, _RESISTANCE) & linear_only, "type", cause)
        cause = "its type is linear, but it has only a radiative_area, and so was read as radiative"
        check.warn(linear & ~radiative & (area > 0) & ~(value > 0), "type", cause)
        moved = radiative & ~linear & linear_only
        if unit := sheet.unit("conductance"):
            cause = f"it was read as linear, since its value is in {unit}; or give a radiative_area"
            check.warn(moved, "type", cause)
        else:
            value, area = np.where(moved, np.nan, value), np.where(moved, value, area)
            if moved.any() and area[moved].max() < _TINY_AREA:
                cause = "its value was read as a radiative area without σ, but is small for one"
                check.warn(moved, "conductance", cause)
        unclear = (radiative == linear) & linear_only & np.array(types, dtype=object).astype(bool)
        cause = "this is not plainly linear or radiative, and was read as linear"
        check.warn(unclear, "type", cause)
        understood, linear_only = radiative | linear | unclear, linear_only & ~moved
    advice = "it was read as linear, so give a radiative_area if it is radiative"
    hints = [
        Hint(_RADIATIVE, advice, linear_only),
        Hint(_ONE_WAY, "it carries heat both ways, as every conductor does"),
        Hint(_RESISTANCE, "its value was read as a conductance", linear_only),
    ]
    screen_remarks(check, hints, understood=understood)
    return value, area
