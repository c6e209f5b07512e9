"""Wrong-way risk: how dependence between default and exposure moves the adjustments."""
