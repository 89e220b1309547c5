"""The Dataset of counts, and the calls that make one."""
