"""From a terrain file, or from the heights of the sensors, to elevations on a grid."""
