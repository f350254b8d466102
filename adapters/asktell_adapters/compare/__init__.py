"""Many seeds of several algorithms on several problems, with statistics."""
