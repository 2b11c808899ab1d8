"""Stations from the points of a map, in GeoJSON or KML, and their tracks from GPX."""
