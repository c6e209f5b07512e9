"""The parties' survival, default and ratings on each path, and the wrong-way methods that move them."""
