"""What several ways of delivering spikes have in common. Each way extends `way.Way`."""
