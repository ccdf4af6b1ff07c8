"""Points that a GIS or a GPS receiver wrote. The format itself says what the positions are."""
