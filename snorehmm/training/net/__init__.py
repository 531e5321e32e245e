"""Fitting the context net, which scores the HMM's states beside the Gaussians."""
