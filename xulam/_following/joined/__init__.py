"""The joined tracks as a process. docs/design.md says how its parts fit together."""
