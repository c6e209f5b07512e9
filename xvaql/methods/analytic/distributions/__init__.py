"""The law of a netting set's value on each date, for the engines that do not simulate."""
