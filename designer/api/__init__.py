"""The public functions and classes, which `designer` exports."""
