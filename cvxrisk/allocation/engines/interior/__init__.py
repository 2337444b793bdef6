"""A primal-dual interior-point method that works in the smaller of rows and assets."""
