"""The paper's four simulation studies."""
