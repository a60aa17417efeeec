"""From a source's named features to the probability that it is interference."""
