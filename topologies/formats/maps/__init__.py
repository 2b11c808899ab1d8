"""Stations from the points of a map, in GeoJSON or KML."""
