"""Out: a plan as plan.json, tables, GeoJSON and missions."""
