"""A recording's report: its content and caveats, its conclusion and signatures, and what each reader has viewed."""
