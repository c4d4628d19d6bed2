"""Lower bounds on the ratio of one algorithm: costly cycles of requests, and their prices."""
