link_range_m: 220.0
slot_s: 0.5
coverage_radius_m: null  # null derives it from the channel and the altitude: here, 155 m
altitude_m: null  # null derives it from the channel
environment: suburban
max_path_loss_db: 85.0
carrier_hz: 2500000000.0
link_margin_m: 0.0
coverage_margin_m: 0.0
interference_range_m: null  # null lets any links share a slot
goodput_bit_s: null  # traffic.reading_bytes needs it
sink_height_m: null  # null judges links to the sink by horizontal range
