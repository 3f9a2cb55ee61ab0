"""The five source papers: what they claim, and what comes out when we rerun them."""
