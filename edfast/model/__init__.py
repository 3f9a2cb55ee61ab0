"""Cases, results and the rules that a dispatch must keep."""
