"""From segments to figures. docs/measures.md defines each one."""
