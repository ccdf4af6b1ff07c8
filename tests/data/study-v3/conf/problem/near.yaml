radio: {link_range_m: 200.0}
