# These keys match the options of `loiternet plan`.
kind: file
path: ???
crs: null
columns: null
units: null
id_column: null
layer: null
encoding: null
decimal: null
skip_bad_rows: false
sink: null
