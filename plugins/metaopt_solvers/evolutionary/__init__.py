"""Controlled random search, extremal optimization, an evolution strategy and genetic algorithms."""

from functools import partial

from metaopt import SolverSpec
from metaopt_solvers.evolutionary import _crs, _es, _ga, _geo, _mga

__all__ = ["SPECS"]

_spec = partial(SolverSpec, prior=0.1, max_dim=200)

SPECS = [
    _spec(
        "crs1",
        partial(_crs.Crs, rule="simplex"),
        _crs.CrsOptions,
        summary="A slow, thorough search in a few variables",
        max_dim=10,
    ),
    _spec(
        "crs2",
        partial(_crs.Crs, rule="best-simplex"),
        _crs.Crs2Options,
        summary="Coupled variables and a few minima",
        prior=0.3,
    ),
    _spec(
        "crs4",
        partial(_crs.Crs, rule="best-simplex"),
        _crs.LocalOptions,
        summary="A few coupled variables; greedier than crs1",
        max_dim=30,
    ),
    _spec(
        "crs6",
        partial(_crs.Crs, rule="quadratic"),
        _crs.LocalOptions,
        summary="Smooth costs in a few weakly coupled variables",
    ),
    _spec(
        "crs-vbr",
        partial(_crs.Crs, rule="variability"),
        _crs.VbrOptions,
        summary="Smooth costs, in more variables than crs6 suits",
    ),
    _spec(
        "geo", _geo.Geo, _geo.GeoOptions, summary="Rugged or discrete costs, to a coarse resolution"
    ),
    _spec(
        "geo-var",
        _geo.Geo,
        _geo.GeoVarOptions,
        summary="Rugged costs whose variables act separately",
    ),
    _spec("geo4", _geo.Geo4, _geo.Geo4Options, summary="Rugged costs in continuous variables"),
    _spec(
        "geo-es",
        _geo.GeoEs,
        _geo.GeoEsOptions,
        summary="Many minima in weakly coupled variables, with little to tune",
    ),
    _spec("es", _es.Es, _es.EsOptions, summary="Noisy or rugged costs in variables of like scale"),
    _spec(
        "ga",
        _ga.Ga,
        _ga.GaOptions,
        summary="Discrete or rugged costs, with penalties if wanted",
        uses=("constraints",),
    ),
    _spec(
        "mga",
        _mga.Mga,
        _mga.MgaOptions,
        summary="Coupled variables under constraints",
        uses=("constraints",),
    ),
    _spec(
        "gmga",
        _mga.Gmga,
        _mga.GmgaOptions,
        summary="Several separate minima under constraints",
        uses=("constraints",),
    ),
]
