"""A block's evidence from additive statistics, priors on partitions, and calibrated penalties."""
