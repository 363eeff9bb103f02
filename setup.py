"""Lists the packages. `validation/` installs as `f2validation`, which pyproject.toml cannot discover."""

from setuptools import find_packages, setup

setup(
    package_dir={"f2age": "f2age", "f2sim": "f2sim", "f2validation": "validation"},
    packages=[
        name.replace("validation", "f2validation", 1) if name.startswith("validation") else name
        for name in find_packages(include=["f2age*", "f2sim*", "validation*"])
    ],
)
