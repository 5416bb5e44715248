"""The controls for comparing results. `compare_form.py` is the section "Compare"."""
