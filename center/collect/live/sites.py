"""Stations and targets, with the amplification of their ground."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from center.compute.geo_arrays import as_arrays
from center.compute.live.station_states import LiveSite
from center.compute.site.amplification import log_amplification
from center.compute.site.layers import SiteModel
from center.settings import Target


def on_ground(sites: Sequence[LiveSite], ground: SiteModel) -> list[LiveSite]:
    """A site's own amplification counts first."""
    lacking = [site for site in sites if site.position and site.log_w is None]
    log_w = ground.places(*as_arrays([site.position for site in lacking if site.position])).log_w
    found = {s.code: w for s, w in zip(lacking, log_w.tolist(), strict=True) if math.isfinite(w)}
    return [replace(site, log_w=found.get(site.code, site.log_w)) for site in sites]


def target_sites(targets: Sequence[Target], ground: SiteModel) -> list[LiveSite]:
    sites = [
        LiveSite(t.name, (t.lat, t.lon), t.avs30 and float(log_amplification(np.array(t.avs30))))
        for t in targets
    ]
    return on_ground(sites, ground)
