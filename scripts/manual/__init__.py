"""The generated parts of the manual. A page marks each with `<!--generated:NAME-->` and `<!--end-->`."""
