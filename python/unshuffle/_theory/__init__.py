"""The paper's theory as a planning tool."""
