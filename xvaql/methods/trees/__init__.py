"""One option's life on a recombining tree."""
