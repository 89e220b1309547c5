"""Which observations to use: false fixes, beaching, and the checks of whole tracks."""
