collect_ignore = ["in_pandapipes.py"]  # it runs in the environment of pandapipes
