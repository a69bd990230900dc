"""Rules and tails as differentiable operations of JAX and PyTorch."""
