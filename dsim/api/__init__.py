"""The public functions and result classes, which `dsim` exports."""
