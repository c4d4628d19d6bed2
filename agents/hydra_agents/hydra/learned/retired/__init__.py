"""Networks that only old run folders use. A reader can skip them."""
