"""What a link needs to reach a frame error rate: the power, and the receiver's work."""
