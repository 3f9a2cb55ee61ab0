"""The proven optimum: of one period by branch and bound, and of a schedule as a whole."""
