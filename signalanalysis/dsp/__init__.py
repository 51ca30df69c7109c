"""Filters, resampling, RMS and VCG transforms, as pure functions of arrays and a rate."""
