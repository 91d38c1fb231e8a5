"""The jobs a user asks for. Each picks its methods and returns a result."""
