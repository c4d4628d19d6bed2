"""Tables, whether they come as text, JSON, an array or a DataFrame."""
