"""From a Design and the core to plain records and frames: all the numbers that models share."""
