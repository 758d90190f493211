"""
Paths of the two sample images, for `sunkit_enhance.load` or `sunpy.map.Map`.

``AIA_171``
    SDO/AIA 171 Å on 2011-03-19, rebinned to 1024². Credit: NASA/SDO and the AIA team.
    This copy is from the sunpy 0.3.2 release.
``LASCO_C2``
    SOHO/LASCO C2 on 2000-09-03, 512². Credit: the SOHO/LASCO consortium (ESA, NASA).
    This copy is from the solpolpy 0.8.0 release.
"""

from pathlib import Path as _Path

__all__ = ["AIA_171", "LASCO_C2"]

AIA_171 = _Path(__file__).with_name("aia_171.fits.gz")
LASCO_C2 = _Path(__file__).with_name("lasco_c2.fts.gz")
