"""The paper's Figures 1 to 7, and its claims measured."""
