"""Linear cash flows, netted onto a few key bonds."""
