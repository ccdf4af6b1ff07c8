"""Sensor files in; plans, tables, GeoJSON and missions out."""
