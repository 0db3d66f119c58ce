"""The released path of `fcuc_case.load_island`. Nothing in the package imports it."""

from fcuc_case.reading.loading import load_island as load_island
