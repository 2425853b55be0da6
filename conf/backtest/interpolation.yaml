# Hide random cells or blocks of each window, and fill them.
name: interpolation
