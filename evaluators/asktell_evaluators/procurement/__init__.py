"""Hospital procurement: the model, its division, and the direct planner."""
