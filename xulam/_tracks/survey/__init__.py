"""What only all the tracks together can show: open edges and cohorts. It is judged from a bounded sample."""
