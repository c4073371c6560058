"""The keywords of the public functions: checked, frozen and described."""
