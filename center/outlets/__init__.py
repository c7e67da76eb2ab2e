"""What leaves the center: alerts, published files, and samples for other tools and centers."""
