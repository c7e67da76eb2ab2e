"""From a sensor's numbered samples to one-second blocks on the UTC grid."""
