"""Where an atlas's names come from: finding its label file, the formats of those, and their known faults."""
