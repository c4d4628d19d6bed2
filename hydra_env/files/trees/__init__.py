"""Tree files. Each form's parser gives links, and one function hangs them from a root."""
