"""The two-way link: pairing, selective-repeat ARQ and rate adaptation. docs/two-way.md has it."""
