"""The two devices and their kernels, and the relay that feeds every other device."""
