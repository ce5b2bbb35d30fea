"""Branch and bound on a dual active-set method, for small convex subproblems that come by the thousand."""
