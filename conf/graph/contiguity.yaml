# Polygons that share a border or a corner, from GeoJSON, a shapefile or a GeoPackage.
name: contiguity
