"""The study file: its keys, how it is loaded, and how its faults are worded.

`loading.load_study` gives a validated `settings.Settings`. Each group of sections has a file, from whose docstrings
docs/study.md is generated. `keys` reads and sets dotted keys, `given_data` takes series from Python, and `schema`
describes the keys to editors.
"""
