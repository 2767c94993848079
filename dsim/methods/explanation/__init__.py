"""Why a forecast moved, why it missed, and what drives it."""
